"""Protocols: who is predicted from whom, and how much of the target may be seen."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxeeg.data.sessions import in_order
from jaxeeg.data.windows import LeftOut, Windows
from jaxeeg.errors import require, unknown
from jaxeeg.protocols.folds import Rows, Split, number_of
from jaxeeg.protocols.source_choice import Distances, choose_sources
from jaxeeg.settings import Splitting

# Each target's name and rows, and those of the domains that it may be predicted from.
Candidates = Iterator[tuple[str, Rows, dict[str, Rows]]]


def make_splits(
    windows: Windows, settings: Splitting, seed: int, distances: Distances
) -> list[Split]:
    """`seed` draws what is random: a share of the target, or some of the sources."""
    _check_data(windows, settings)
    splits = []
    candidates = {"pooled": _pooled, "cross-session": _sessions}.get(settings.protocol, _subjects)
    for target, rows, others in candidates(windows, settings):
        allowed, scored = _divide(windows, rows, target, settings)
        seen = _share(windows, allowed, settings.target_share, seed)
        random = np.random.default_rng([seed, number_of(target)])
        for names in choose_sources(others, seen, settings, random, distances):
            splits.append(Split(target, {name: others[name] for name in names}, seen, scored))
            _check_classes(windows, splits[-1])
    return splits


def with_unused_noted(windows: Windows, settings: Splitting) -> Windows:
    """`windows`, with the recordings that the protocol has no use for counted as left out."""
    if settings.protocol != "cross-session":
        return windows
    alone = windows.table.groupby("subject")["session"].transform("nunique") == 1
    paths = windows.table.loc[alone, "path"].unique()
    unused = (LeftOut(path, "its subject has no other session") for path in paths)
    return replace(windows, left_out=(*windows.left_out, *unused))


def _subjects(windows: Windows, settings: Splitting) -> Candidates:
    require(
        len(windows.subjects) > 1,
        f"{windows.name} has usable windows of one subject only ({', '.join(windows.subjects)}). "
        "Transfer between people needs at least two.",
    )
    require(
        (settings.sources or 1) < len(windows.subjects),
        f"--sources {settings.sources} is too many: beside the target, {windows.name} has "
        f"{len(windows.subjects) - 1} subjects.",
    )
    rows = windows.table.groupby("subject").indices
    for target in settings.targets or windows.subjects:
        yield (
            target,
            rows[target],
            {name: rows[name] for name in windows.subjects if name != target},
        )


def _sessions(windows: Windows, settings: Splitting) -> Candidates:
    rows = windows.table.groupby(["subject", "session"]).indices
    found = False
    for subject in settings.targets or windows.subjects:
        sessions = in_order([session for each, session in rows if each == subject], subject)
        domains = [(f"{subject}/{session}", rows[subject, session]) for session in sessions]
        for index in range(1, len(domains)):
            found = True
            yield *domains[index], dict(domains[:index][-(settings.sources or index) :])
    require(found, f"No subject of {windows.name} has two sessions, which cross-session needs.")


def _pooled(windows: Windows, settings: Splitting) -> Candidates:
    """Each recording is cut into k blocks, since neighbouring windows are much alike."""
    onsets = windows.table.groupby("path")["onset"]
    block = (onsets.rank(method="first") - 1) * settings.folds // onsets.transform("size")
    # Turned by one for each recording, or short recordings would all land in the first folds.
    fold = ((block + onsets.ngroup()) % settings.folds).to_numpy()
    require(
        len(set(fold)) == settings.folds,
        f"{windows.name} has too few windows for {settings.folds} folds. Lower --folds.",
    )
    for index in range(settings.folds):
        rest = {f"all but part {index + 1}": np.flatnonzero(fold != index)}
        yield f"part {index + 1}", np.flatnonzero(fold == index), rest


def _share(windows: Windows, rows: Rows, share: float, seed: int) -> Rows:
    """A random part of `rows` that depends on their content, and not on their order."""
    shuffled = np.random.default_rng(seed).permutation(windows.in_content_order(rows))
    return np.sort(shuffled[: math.ceil(round(share * len(rows), 6))])


def _divide(windows: Windows, rows: Rows, target: str, settings: Splitting) -> tuple[Rows, Rows]:
    """The target's rows to adapt on, and those to score."""
    if settings.target_data != "calibration":
        return (rows if settings.target_data == "all" else rows[:0]), rows
    onsets = windows.table.iloc[rows].groupby("path")["onset"]
    cutoff = np.round(settings.calibration * onsets.transform("size"))
    early = (onsets.rank(method="first") <= cutoff).to_numpy()
    require(
        early.any() and not early.all(),
        f"The recordings of {target} are too short to give {settings.calibration:.0%} of their "
        "windows to calibration and score the rest. Change --calibration or --window.",
    )
    return rows[early], rows[~early]


def _check_data(windows: Windows, settings: Splitting) -> None:
    require(
        len(windows.classes) > 1,
        f"{windows.name} has usable windows of one class only ({', '.join(windows.classes)}). "
        "A classifier needs at least two labels.",
    )
    for target in settings.targets:
        if target not in windows.subjects:
            raise unknown("target", target, windows.subjects)


def _check_classes(windows: Windows, split: Split) -> None:
    present = np.unique(windows.labels[split.source_rows])
    require(
        len(present) > 1,
        f"In {windows.name}, a fold would train on one class only ({windows.classes[present[0]]}, "
        f"from {', '.join(split.sources)}). Add the other classes or use --subjects to leave "
        "such subjects out.",
    )
