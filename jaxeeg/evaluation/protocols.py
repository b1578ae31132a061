"""Protocols: who is predicted from whom, and how much of the target may be seen."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Settings
from jaxeeg.training.folds import Rows, Task


class Split(NamedTuple):
    """A task for training, and the names that stay behind."""

    target: str
    sources: tuple[str, ...]
    seed: int
    task: Task


def make_splits(windows: Windows, settings: Settings) -> list[Split]:
    _check_data(windows, settings)
    rows = windows.table.groupby("subject").indices
    labels = {subject: windows.labels[each] for subject, each in rows.items()}
    splits = []
    for target in settings.targets or windows.subjects:
        adapt, score = _divide(windows, rows[target], target, settings)
        for seed in settings.seed:
            for sources in _source_sets(windows, target, settings):
                task = Task(
                    sources=tuple(rows[name] for name in sources),
                    labels=tuple(labels[name] for name in sources),
                    adapt=adapt,
                    score=score,
                    # From the sources, so that a fold does not depend on which others are run.
                    seed=(seed, _number(sources)),
                )
                _check_classes(windows, sources, task)
                splits.append(Split(target, sources, seed, task))
    return splits


def _source_sets(windows: Windows, target: str, settings: Settings) -> Iterator[tuple[str, ...]]:
    others = tuple(subject for subject in windows.subjects if subject != target)
    if settings.protocol == "one-to-one":
        yield from zip(others)
    else:
        yield others


def _divide(windows: Windows, rows: Rows, target: str, settings: Settings) -> tuple[Rows, Rows]:
    """The target's rows to adapt on, and those to score."""
    if settings.target_data != "calibration":
        return (rows if settings.target_data == "all" else rows[:0]), rows
    onsets = windows.table.iloc[rows].groupby("path")["onset"]
    cutoff = np.round(settings.calibration * onsets.transform("size"))
    early = (onsets.rank(method="first") <= cutoff).to_numpy()
    require(
        early.any() and not early.all(),
        f"Subject {target}'s recordings are too short to give {settings.calibration:.0%} of their "
        "windows to calibration and score the rest. Change --calibration or --window.",
    )
    return rows[early], rows[~early]


def _number(names: tuple[str, ...]) -> int:
    return int.from_bytes(hashlib.sha256("\n".join(names).encode()).digest()[:4])


def _check_data(windows: Windows, settings: Settings) -> None:
    require(
        len(windows.subjects) > 1,
        f"{windows.name} has usable windows of one subject only ({', '.join(windows.subjects)}). "
        "Transfer between people needs at least two.",
    )
    require(
        len(windows.classes) > 1,
        f"{windows.name} has usable windows of one class only ({', '.join(windows.classes)}). "
        "A classifier needs at least two labels.",
    )
    for target in settings.targets:
        if target not in windows.subjects:
            raise unknown("target", target, windows.subjects)


def _check_classes(windows: Windows, sources: tuple[str, ...], task: Task) -> None:
    present = np.unique(np.concatenate(task.labels))
    require(
        len(present) > 1,
        f"In {windows.name}, a fold would train on one class only ({windows.classes[present[0]]}, "
        f"from subject {', '.join(sources)}). Add the other classes or use --subjects to leave "
        "such subjects out.",
    )
