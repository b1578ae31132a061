"""python experiments/benchmarks/peers.py DATA [--target-data all first-session]

jaxeeg's default beside pyRiemann, SKADA and braindecode, on the same windows, sessions and sources.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import tyro
from measuring import measure
from pyriemann.tangentspace import TangentSpace
from riemann_peer import BANDS, band_covariances, logistic_regression
from scipy.signal import welch
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.preprocessing import StandardScaler

import jaxeeg

TORCH = Path(__file__).with_name("torch_peer.py")


def tangent_folds(windows, target_data: str, aligned_by=None, **options) -> Iterator[tuple]:
    """pyRiemann's tangent space for six bands, at each domain's own mean if that may be known.

    Ready-made features are z-scored instead. `aligned_by` says for each target whether a domain is
    a "subject", as by default, or a "session".
    """
    parts = [windows.signals.reshape(len(windows), -1)]
    space, known, sessions = StandardScaler, {}, windows.table["session"].to_numpy()
    if windows.has_signals:
        parts, space = band_covariances(windows.signals, windows.sfreq), TangentSpace

    def vectors(reference: np.ndarray, rows: np.ndarray) -> np.ndarray:
        key = reference.tobytes(), rows.tobytes()
        if key not in known:
            known[key] = np.hstack([space().fit(x[reference]).transform(x[rows]) for x in parts])
        return known[key]

    def by_session(reference: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A session of which nothing is seen has the person's mean."""
        found = []
        for name in np.unique(sessions[rows]):
            own = reference[sessions[reference] == name]
            found.append(vectors(own if len(own) else reference, rows[sessions[rows] == name]))
        return np.concatenate(found)[np.argsort(np.argsort(sessions[rows], kind="stable"))]

    for split in jaxeeg.splits(windows, target_data=target_data, **options):
        rows, sources = split.source_rows, list(split.sources.values())
        if target_data == "none":
            both = vectors(rows[::5], np.append(rows, split.scored))  # a fifth gives the mean
            yield split, *np.split(both, [len(rows)])
        else:
            align = by_session if (aligned_by or {}).get(split.target) == "session" else vectors
            references = split.rehearsal if split.prepared else sources
            source = np.concatenate(list(map(align, references, sources)))
            yield split, source, align(split.seen, split.scored)


def logistic(windows, split, source: np.ndarray, target: np.ndarray) -> float:
    fitted = logistic_regression().fit(source, windows.labels[split.source_rows])
    return balanced_accuracy_score(windows.labels[split.scored], fitted.predict(target))


def tuned_ridge(windows, split, source: np.ndarray, target: np.ndarray) -> float:
    """Its penalty is chosen on three folds of whole source subjects."""
    grid = {"alpha": np.square(source).sum() * np.array([1e-3, 3e-3, 1e-2, 3e-2, 1e-1])}
    ridge, rows = RidgeClassifier(class_weight="balanced"), split.source_rows
    search = GridSearchCV(ridge, grid, scoring="balanced_accuracy", cv=GroupKFold(3))
    search.fit(source, windows.labels[rows], groups=windows.table["subject"].iloc[rows])
    return balanced_accuracy_score(windows.labels[split.scored], search.predict(target))


def filter_bank(windows, target_data: str) -> list[float]:
    return [logistic(windows, *each) for each in tangent_folds(windows, target_data)]


def coral(windows, target_data: str, per_person: bool) -> list[float]:
    """SKADA's CORAL on log band power, which may first be z-scored for each person."""
    from skada import CORALAdapter

    frequencies, power = welch(windows.signals, windows.sfreq, nperseg=round(windows.sfreq))
    inside = np.array([(frequencies >= low) & (frequencies < high) for low, high in BANDS])
    x, scores = np.log(power @ inside.T).reshape(len(windows), -1), []
    for split in jaxeeg.splits(windows, target_data=target_data):
        pooled = split.source_rows

        def scaled(own: np.ndarray, rows: np.ndarray, pooled: np.ndarray = pooled) -> np.ndarray:
            return StandardScaler().fit(x[own if per_person else pooled]).transform(x[rows])

        both = np.concatenate(
            [scaled(rows, rows) for rows in (*split.sources.values(), split.seen)]
        )
        domains = np.repeat([1, -2], [len(pooled), len(split.seen)])
        source = CORALAdapter().fit_transform(both, sample_domain=domains)[: len(pooled)]
        linear = LogisticRegression(C=0.01, class_weight="balanced", max_iter=1000)
        guesses = linear.fit(source, windows.labels[split.source_rows]).predict(
            scaled(split.seen, split.scored)
        )
        scores.append(balanced_accuracy_score(windows.labels[split.scored], guesses))
    return scores


def save_for_torch(windows, folder: str) -> Path:
    archive, subjects = Path(folder, "windows.npz"), windows.table["subject"].to_numpy(str)
    np.savez(archive, signals=windows.signals, labels=windows.labels, subjects=subjects)
    return archive


def compare(
    data: str = "simulated",
    /,
    target_data: tuple[str, ...] = ("all",),
    with_others: bool = False,
    window: float = 2.0,
    skada: bool = False,
    peer_python: Path | None = None,
) -> None:
    """Balanced accuracy in per cent, as mean ± standard deviation over people.

    Args:
        target_data: The settings to compare under: all, calibration, first-session or none.
        with_others: Predict each later session from the earlier ones and from everybody else.
        window: Its length in seconds.
        skada: Add SKADA's CORAL.
        peer_python: A Python that has torch and braindecode. Without it, braindecode is left out.
    """
    windows, cells = jaxeeg.load_windows(data, window=window), defaultdict(list)
    options = {"protocol": "cross-session", "with_others": True} if with_others else {}
    for setting in target_data:
        with tempfile.TemporaryDirectory() as out:
            run = jaxeeg.run(windows, out, target_data=setting, report=False, quiet=True, **options)
            ours = run.results.set_index("target")
        scores = {"jaxeeg, auto": ours["balanced_accuracy"]}
        for fold in tangent_folds(windows, setting, ours["aligned_by"].to_dict(), **options):
            for name, peer in (("logistic", logistic), ("tuned ridge", tuned_ridge)):
                own = scores.setdefault(f"pyRiemann, {name}", {})
                own[fold[0].target] = peer(windows, *fold)
        for name, by_person in pd.DataFrame(scores).groupby(ours["subject"]).mean().items():
            cells[name, setting] = by_person
        if skada and setting != "none":
            cells["SKADA, CORAL", setting] = coral(windows, setting, False)
            cells["SKADA, CORAL after a z-score per person", setting] = coral(
                windows, setting, True
            )
    if peer_python:
        with tempfile.TemporaryDirectory() as scratch:
            archive = save_for_torch(windows, scratch)
            found = measure(peer_python, TORCH, "job", archive, "shallow", 300)
        cells["braindecode, ShallowFBCSPNet", "all"] = found.report["scores"]
    shown = {
        key: f"{100 * np.mean(each):.1f} ± {100 * np.std(each, ddof=1):.1f}"
        for key, each in cells.items()
    }
    print(pd.Series(shown).unstack(fill_value="", sort=False).to_string())


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    tyro.cli(compare)
