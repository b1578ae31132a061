"""A finished fold's file. The run's tables and figures are made from these."""

import json
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.signal import welch

from jaxeeg.data.windows import Windows
from jaxeeg.evaluation.description import target_data_of
from jaxeeg.evaluation.scores import prediction_columns, score
from jaxeeg.features.images import BANDS
from jaxeeg.learners.base import Trained
from jaxeeg.learners.gradient.learner import AnyLearner
from jaxeeg.protocols.splitting import Split
from jaxeeg.settings import Settings

Record = dict[str, Any]
_HISTORY_POINTS = 100


def make_record(
    fold: int,
    planned: AnyLearner,
    chosen: AnyLearner,
    split: Split,
    settings: Settings,
    windows: Windows,
    trained: Trained,
) -> Record:
    """A fold that diverged has no probabilities."""
    target_data, task = target_data_of(planned, settings), split.task
    result: dict[str, Any] = {
        "method": planned.method.name,
        "model": planned.model_name,
        "protocol": settings.protocol,
        "target_data": target_data,
        "target": split.target,
        "sources": ";".join(split.sources),
        "seed": int(split.seed),
        "windows": len(task.score),
    }
    if not trained.finite:
        return {"result": json.dumps(result)}
    kept = split.sources if trained.kept is None else compress(split.sources, trained.kept)
    subject = windows.table["subject"].iloc[task.score[0]]
    result |= score(windows.labels[task.score], trained.probabilities) | {
        "subject": subject if settings.protocol == "cross-session" else split.target,
        "kept_sources": ";".join(kept),
        "chosen": chosen.method_spec if planned.rivals else "",
        "target_windows_seen": len(task.adapt) * (target_data != "none"),
        "fold": fold,
    }
    record = {"result": json.dumps(result), "rows": task.score}
    for name, values in trained.history.items():
        parts = np.array_split(values, min(len(values), _HISTORY_POINTS))
        record[f"history/{name}"] = np.array([part.mean() for part in parts])
    return record | {"probabilities": trained.probabilities}


def sample_of(split: Split, windows: Windows, trained: Trained) -> Record:
    """Some windows of both sides, for figures. The target's labels join them only here."""
    places = split.task.sample(windows.fingerprints)
    rows = np.append(np.concatenate(split.task.sources)[places[0]], split.task.score[places[1]])
    first = np.unique(rows, return_index=True)[1]
    sample = {name: np.concatenate(each) for name, each in trained.sample.items()} | {
        "labels": windows.labels[rows],
        "is_target": np.arange(len(rows)) >= places.shape[1],
        "band_power": band_decibels(windows.take(rows)).reshape(len(rows), -1),
    }
    return {f"sample/{name}": each[first] for name, each in sample.items()}


def result_of(record: Record) -> dict[str, Any]:
    return json.loads(str(record["result"]))


def predictions_of(record: Record, windows: Windows) -> pd.DataFrame:
    result, scored = result_of(record), windows.table.iloc[record["rows"]]
    return pd.DataFrame(
        {
            **{column: result[column] for column in ("method", "model", "seed", "target")},
            **{column: scored[column] for column in ("path", "onset", "label")},
            **prediction_columns(windows.classes, record["probabilities"]),
            "fold": result["fold"],
        }
    )


def band_decibels(windows: Windows) -> Float[np.ndarray, "window channel 3"]:
    """Theta, alpha and beta. A set of ready-made powers keeps its own unit."""
    signals = windows.signals
    if windows.band_powers:
        return signals.reshape(*signals.shape[:2], -1, 3).mean(axis=2)
    second = max(round(windows.sfreq), 2)
    frequencies, power = welch(
        signals, windows.sfreq, nperseg=min(second, signals.shape[2]), nfft=second
    )
    inside = np.array([(frequencies >= low) & (frequencies <= high) for low, high in BANDS])
    return (10 * np.log10(power @ inside.T + 1e-12)).astype(np.float32)


def class_band_powers(windows: Windows) -> Record:
    """Each class's mean over people, after each person's mean over their classes is taken off."""
    totals = np.zeros((len(windows.classes), len(windows.channels), 3))
    people = np.zeros(len(windows.classes))
    for rows in windows.table.groupby("subject").indices.values():
        labels, powers = windows.labels[rows], band_decibels(windows.take(rows))
        present = np.unique(labels)
        means = np.array([powers[labels == each].mean(axis=0) for each in present])
        totals[present] += means - means.mean(axis=0)
        people[present] += 1
    return {"power": totals / people[:, None, None], "positions": windows.positions}
