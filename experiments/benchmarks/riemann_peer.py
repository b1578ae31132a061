"""python experiments/benchmarks/riemann_peer.py MANIFEST

Leave one subject out as a plain script of MNE, pyRiemann and scikit-learn, without jaxeeg. Each row
of the manifest is a whole file. It prints each subject's balanced accuracy as JSON.
"""

import json
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

BANDS = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 40))
RATE, LENGTH = 128, 256


def windows_of(file: Path) -> np.ndarray:
    raw = mne.io.read_raw(file, preload=True).pick("eeg").filter(1, 40).resample(RATE)
    samples = raw.get_data(units="uV")[:, : raw.n_times // LENGTH * LENGTH]
    return samples.reshape(len(samples), -1, LENGTH).swapaxes(0, 1)


def band_covariances(signals: np.ndarray, sfreq: float) -> list[np.ndarray]:
    filters = (butter(4, band, "bandpass", fs=sfreq, output="sos") for band in BANDS)
    return [Covariances("oas").transform(sosfiltfilt(each, signals)) for each in filters]


def logistic_regression():
    return make_pipeline(StandardScaler(), LogisticRegression(C=3e-4, class_weight="balanced"))


def scores(manifest: Path) -> list[float]:
    features, labels, subjects = [], [], []
    for subject, rows in pd.read_csv(manifest, dtype=str).groupby("subject"):
        parts = [windows_of(manifest.parent / path) for path in rows["path"]]
        bands = band_covariances(np.concatenate(parts), RATE)
        features.append(np.hstack([TangentSpace().fit_transform(band) for band in bands]))
        labels += rows["label"].repeat(list(map(len, parts))).tolist()
        subjects += [subject] * len(features[-1])
    options = {"groups": subjects, "cv": LeaveOneGroupOut(), "scoring": "balanced_accuracy"}
    return cross_val_score(logistic_regression(), np.vstack(features), labels, **options).tolist()


if __name__ == "__main__":
    mne.set_log_level("error")
    print(json.dumps({"scores": scores(Path(sys.argv[1]))}))
