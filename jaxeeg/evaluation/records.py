"""A finished fold's file. The run's tables and figures are made from these."""

import json
import shutil
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.signal import welch

from jaxeeg.data.windows import Windows
from jaxeeg.evaluation import online
from jaxeeg.evaluation.description import target_data_of
from jaxeeg.evaluation.evidence import evidence_of
from jaxeeg.evaluation.schedule import Schedule
from jaxeeg.evaluation.scores import ABLATIONS, balanced_accuracy, prediction_columns, score
from jaxeeg.evaluation.smoothing import smoothed
from jaxeeg.features.images import BANDS
from jaxeeg.learners.base import Learner, Trained, sample_places
from jaxeeg.learners.classifier import Classifier
from jaxeeg.protocols.folds import Split
from jaxeeg.protocols.planning import PlannedFold
from jaxeeg.store import checkpoints, runs
from jaxeeg.store.files import read_arrays, write_arrays
from jaxeeg.store.tables import write_table

Record = dict[str, Any]
_HISTORY_POINTS = 100


def make_record(schedule: Schedule, fold: int, chosen: Learner, trained: Trained) -> Record:
    """A fold that diverged has no probabilities."""
    _, split, windows, origins, *_ = schedule.planned(fold)
    planned, settings = schedule.learner(fold), schedule.settings
    target_data = target_data_of(planned, settings)
    result: dict[str, Any] = {
        "method": planned.name,
        "model": planned.model_name,
        "protocol": settings.protocol_name,
        "target_data": target_data,
        "target": split.target,
        "sources": ";".join(split.sources),
        "seed": int(schedule.seed(fold)),
        "windows": len(split.scored),
    }
    if not trained.finite:
        return {"result": json.dumps(result)}
    recording, times = windows.table["path"].to_numpy()[split.scored], windows.times[split.scored]
    steadied = partial(smoothed, recordings=recording, times=times, seconds=settings.smooth)
    probabilities, replay = trained.probabilities, Record()
    if settings.online:
        probabilities, replay = _replayed(schedule.planned(fold), chosen, trained)
    probabilities = steadied(probabilities)
    kept = split.sources if trained.kept is None else compress(split.sources, trained.kept)
    subject, *others = windows.table["subject"].iloc[split.scored].unique()
    result |= score(windows.labels[split.scored], probabilities) | {
        "subject": split.target if others or settings.protocol == "pooled" else subject,
        "kept_sources": ";".join(kept),
        "chosen": chosen_name(planned, chosen),
        "target_windows_seen": len(split.seen) * (target_data != "none"),
        "fold": fold,
    }
    for name, column in ABLATIONS.items():
        found = (trained.ablations or {}).get(name, np.nan)
        usable = np.isfinite(found).all()
        result[column] = (
            balanced_accuracy(windows.labels[split.scored], steadied(found)) if usable else None
        )
    result |= {"labelled": settings.labelled, "smooth": float(settings.smooth or 0)}
    result |= {"online": bool(settings.online), "replay_order": replay.pop("order", "")}
    result |= {"aligned_by": "", "own_weight": None} | (trained.choices or {})
    record = {"result": json.dumps(result), "rows": origins[split.scored]}
    for name, values in trained.history.items():
        parts = np.array_split(values, min(len(values), _HISTORY_POINTS))
        record[f"history/{name}"] = np.array([part.mean() for part in parts])
    # The maps of all folds are on the study's channels. One that this fold lacks counts for 0.
    places = np.equal.outer(schedule.windows.channels, windows.channels).astype(np.float32)
    for name, values in evidence_of(windows, split.scored, chosen, trained, settings).items():
        record[f"evidence/{name}"] = places @ values if values.ndim == 3 else values
    return record | replay | {"probabilities": probabilities}


def _replayed(
    planned: PlannedFold, learner: Learner, trained: Trained
) -> tuple[np.ndarray, Record]:
    """The probabilities under --online, and the order in which each session was replayed."""
    fold, windows = planned.fold, planned.windows
    start = online.calibrated(
        Classifier.of(planned, learner, trained), windows, planned.calibration
    )
    scored, probabilities = windows[fold.scored], np.array(trained.probabilities)
    novelty = online.novelty_of(scored.hop, scored.signals.shape[2] / scored.sfreq)
    places, as_recorded = np.zeros(len(scored), int), True
    for rows in scored.table.groupby("session").indices.values():
        order, known = online.replay_order(scored[rows])
        rows, as_recorded = rows[order], as_recorded and known
        probabilities[rows] = online.recentred(start, probabilities[rows], novelty)
        places[rows] = np.arange(len(rows))
    return probabilities, {"replayed": places, "order": "recorded" if as_recorded else "arbitrary"}


def chosen_name(planned: Learner, chosen: Learner) -> str:
    """The candidate that inner validation chose, with its model if it had several."""
    name = chosen.method_spec or chosen.name
    if [each.method_spec or each.name for each in planned.candidates].count(name) > 1:
        return f"{name} on {chosen.model_name}"
    return name if planned.candidates else ""


def sample_of(split: Split, windows: Windows, trained: Trained) -> Record:
    """Some windows of both sides, for figures. The target's labels join them only here."""
    places = sample_places(split.source_rows, split.scored, windows.fingerprints)
    rows = np.append(split.source_rows[places[0]], split.scored[places[1]])
    first = np.unique(rows, return_index=True)[1]
    sample = {name: np.concatenate(each) for name, each in trained.sample.items()} | {
        "labels": windows.labels[rows],
        "is_target": np.arange(len(rows)) >= places.shape[1],
        "band_power": band_decibels(windows.take(rows)).reshape(len(rows), -1),
    }
    return {f"sample/{name}": each[first] for name, each in sample.items()}


def result_of(record: Record) -> dict[str, Any]:
    return json.loads(str(record["result"]))


def predictions_of(record: Record, schedule: Schedule) -> pd.DataFrame:
    result, scored = result_of(record), schedule.table.iloc[record["rows"]]
    columns = {column: result[column] for column in ("method", "model", "seed", "target")}
    columns |= {column: scored[column] for column in ("path", "onset", "label")}
    columns |= prediction_columns(schedule.windows.classes, record["probabilities"])
    columns |= {"fold": result["fold"], "session": scored["session"]}
    return pd.DataFrame(columns | {key: record[key] for key in {"replayed"} & set(record)})


def settle(folder: Path, info: runs.Info, schedule: Schedule, running: bool = False) -> None:
    """Bring the tables and run.json up to date with the folds' records."""
    windows, count = schedule.windows, len(info["blocks"]) * info["folds_per_block"]
    found = [read_arrays(runs.record_path(folder, fold)) for fold in range(count)]
    scored = [each for each in found if each and "probabilities" in each]
    diverged = [result_of(each) for each in found if each and "probabilities" not in each]
    if scored:
        predictions = pd.concat(predictions_of(each, schedule) for each in scored)
        write_table(folder / "predictions.csv", predictions)
        results = pd.DataFrame(map(result_of, scored))
        write_table(folder / "results.csv", results.fillna({"aligned_by": ""}))  # in older folds
    checkpoints.adopt(folder / runs.CHECKPOINTS)
    if running:
        return
    if None in found:
        status = "partial"
    else:
        status = "diverged" if diverged else "finished"
        shutil.rmtree(folder / runs.UNFINISHED, ignore_errors=True)
    if scored and not windows.features and not (folder / runs.BAND_POWER).exists():
        write_arrays(folder / runs.BAND_POWER, class_band_powers(windows))
    runs.write_info(folder, info | {"status": status, "diverged": diverged})


def band_decibels(windows: Windows) -> Float[np.ndarray, "window channel 3"]:
    """Theta, alpha and beta. A set of ready-made powers keeps its own unit."""
    signals = windows.signals
    if windows.features:
        return signals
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
