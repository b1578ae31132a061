"""python experiments/peers.py DATA [--peer-python PEERS/bin/python]

jaxeeg's default beside pyRiemann, SKADA and braindecode, on the same windows and folds.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import measure
from scipy.signal import butter, sosfiltfilt, welch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tables import Study, main, pivot

from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings

TORCH = Path(__file__).with_name("torch_peer.py")
BANDS = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 40))
SETTINGS = ("all", "calibration", "none")


@dataclass(frozen=True)
class Peers(Study):
    peer_python: Path | None = None
    """A Python that has torch and braindecode. Without it, braindecode is left out."""


def folds(windows, target_data: str) -> Iterator:
    """jaxeeg's own folds, so that every peer gets the same calibration windows."""
    return (split.task for split in make_splits(windows, Settings(target_data=target_data)))


def filter_bank(windows, target_data: str) -> list[float]:
    """pyRiemann's tangent space for six bands, at each person's own mean if that may be known."""
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    filters = (butter(4, band, "bandpass", fs=windows.sfreq, output="sos") for band in BANDS)
    bands = [Covariances("oas").transform(sosfiltfilt(each, windows.signals)) for each in filters]
    known, scores = {}, []

    def vectors(reference: np.ndarray, rows: np.ndarray) -> np.ndarray:
        key = reference.tobytes(), rows.tobytes()
        if key not in known:
            spaces = ((TangentSpace().fit(band[reference]), band[rows]) for band in bands)
            known[key] = np.hstack([space.transform(matrices) for space, matrices in spaces])
        return known[key]

    for task in folds(windows, target_data):
        if target_data == "none":
            rows = np.concatenate(task.sources)
            both = vectors(rows[::5], np.append(rows, task.score))  # a fifth gives the mean
            source, target = np.split(both, [len(rows)])
        else:
            source = np.concatenate([vectors(rows, rows) for rows in task.sources])
            target = vectors(task.adapt, task.score)
        linear = LogisticRegression(C=3e-4, class_weight="balanced")
        fitted = make_pipeline(StandardScaler(), linear).fit(source, np.concatenate(task.labels))
        scores.append(balanced_accuracy_score(windows.labels[task.score], fitted.predict(target)))
    return scores


def coral(windows, target_data: str, per_person: bool) -> list[float]:
    """SKADA's CORAL on log band power, which may first be z-scored for each person."""
    from skada import CORALAdapter

    frequencies, power = welch(windows.signals, windows.sfreq, nperseg=round(windows.sfreq))
    inside = np.array([(frequencies >= low) & (frequencies < high) for low, high in BANDS])
    x, scores = np.log(power @ inside.T).reshape(len(windows), -1), []
    for task in folds(windows, target_data):
        pooled = np.concatenate(task.sources)

        def scaled(own: np.ndarray, rows: np.ndarray, pooled: np.ndarray = pooled) -> np.ndarray:
            return StandardScaler().fit(x[own if per_person else pooled]).transform(x[rows])

        both = np.concatenate([scaled(rows, rows) for rows in (*task.sources, task.adapt)])
        domains = np.repeat([1, -2], [len(pooled), len(task.adapt)])
        source = CORALAdapter().fit_transform(both, sample_domain=domains)[: len(pooled)]
        linear = LogisticRegression(C=0.01, class_weight="balanced", max_iter=1000)
        guesses = linear.fit(source, np.concatenate(task.labels)).predict(
            scaled(task.adapt, task.score)
        )
        scores.append(balanced_accuracy_score(windows.labels[task.score], guesses))
    return scores


def save_for_torch(windows, folder: str) -> Path:
    archive, subjects = Path(folder, "windows.npz"), windows.table["subject"].to_numpy(str)
    np.savez(archive, signals=windows.signals, labels=windows.labels, subjects=subjects)
    return archive


def make_tables(study: Peers) -> dict[str, pd.DataFrame]:
    """Each pipeline under each setting of --target-data that it can be run with."""
    windows, rows = study.windows(), []

    def add(method: str, setting: str, scores: list[float]) -> None:
        columns = {"method": method, "setting": setting, "target": range(len(scores))}
        rows.append(pd.DataFrame(columns | {"balanced_accuracy": scores}))

    for setting in SETTINGS:
        ours = study.run(setting, target_data=setting, seed=[0, 1, 2] if setting == "all" else 0)
        rows.append(ours.assign(method="jaxeeg, auto", setting=setting))
        add("pyRiemann, filter bank", setting, filter_bank(windows, setting))
        if setting != "none":
            add("SKADA, CORAL", setting, coral(windows, setting, False))
            add("SKADA, CORAL after a z-score per person", setting, coral(windows, setting, True))
    if study.peer_python:
        with tempfile.TemporaryDirectory() as scratch:
            archive = save_for_torch(windows, scratch)
            found = measure(study.peer_python, TORCH, "job", archive, "shallow", study.steps or 300)
        add("braindecode, ShallowFBCSPNet with alignment and LMMD", "all", found.report["scores"])
    return {"Peers, by target data": pivot(pd.concat(rows), "method", "setting")}


if __name__ == "__main__":
    main(make_tables, Peers)
