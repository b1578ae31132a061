"""The filter-bank pipeline as one would write it with pyRiemann, for speed.py."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

BANDS = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 40))


def filter_bank_score(windows) -> float:
    subjects, features = windows.table["subject"].to_numpy(), []
    for band in BANDS:
        filtered = sosfiltfilt(
            butter(4, band, "bandpass", fs=windows.sfreq, output="sos"), windows.signals
        )
        matrices = Covariances("oas").transform(filtered)
        vectors = np.empty((len(matrices), matrices.shape[1] * (matrices.shape[1] + 1) // 2))
        for subject in set(subjects):
            vectors[subjects == subject] = TangentSpace().fit_transform(
                matrices[subjects == subject]
            )
        features.append(vectors)
    classifier = make_pipeline(
        StandardScaler(), LogisticRegression(C=3e-4, class_weight="balanced")
    )
    scores = cross_val_score(
        classifier,
        np.hstack(features),
        windows.labels,
        groups=subjects,
        cv=LeaveOneGroupOut(),
        scoring="balanced_accuracy",
    )
    return scores.mean()
