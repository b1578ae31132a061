"""Protocols: who is predicted from whom, and how much of the target may be seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxeeg.data.sessions import in_order
from jaxeeg.data.windows import LeftOut, Windows
from jaxeeg.errors import require, unknown
from jaxeeg.protocols.folds import Rows, Split, number_of
from jaxeeg.protocols.overlap import apart_from
from jaxeeg.protocols.source_choice import Distances, choose_sources
from jaxeeg.protocols.target_data import divide, share_of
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
    divided: dict[str, tuple[Rows, Rows]] = {}
    rehearses = settings.target_data not in ("all", "none") or settings.target_share < 1

    def parts(name: str, rows: Rows) -> tuple[Rows, Rows]:
        if name not in divided:
            allowed, scored = divide(windows, rows, name, settings)
            divided[name] = share_of(windows, allowed, settings.target_share, seed), scored
        return divided[name]

    def rehearsed(name: str, rows: Rows) -> Rows:
        seen, _ = parts(name, rows)
        return seen if len(seen) else rows

    for target, rows, others in candidates(windows, settings):
        seen, scored = parts(target, rows)
        require(
            settings.target_data != "calibration" or (len(seen) and len(scored)),
            f"The recordings of {target} are too short to give {settings.calibration:.0%} of their "
            "windows to calibration and score the rest. Change --calibration or --window.",
        )
        if not len(scored):
            continue
        random = np.random.default_rng([seed, number_of(target)])
        for names in choose_sources(others, seen, settings, random, distances):
            sources = {name: others[name] for name in names}
            rehearsal = tuple(rehearsed(*each) for each in sources.items() if rehearses)
            prepared = settings.by_session or settings.labelled
            splits.append(Split(target, sources, seen, scored, rehearsal, prepared))
            _check_classes(windows, splits[-1])
    require(
        splits,
        f"No target in {windows.name} has two sessions, which --target-data {settings.target_data} "
        "needs: to score the rest of the recording that was adapted on would flatter the result. "
        "Give the manifest a session column.",
    )
    return splits


def skipped_targets(windows: Windows, settings: Splitting) -> list[str]:
    """Those who have no later session to score. They still serve as sources."""
    sessions = windows.table.groupby("subject")["session"].nunique()
    return [
        name
        for name in settings.targets or windows.subjects
        if settings.by_session and sessions[name] == 1
    ]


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
    part = ((block + onsets.ngroup()) % settings.folds).to_numpy()
    require(
        len(set(part)) == settings.folds,
        f"{windows.name} has too few windows for {settings.folds} folds. Lower --folds.",
    )
    for index in range(settings.folds):
        own = np.flatnonzero(part == index)
        rest = apart_from(windows, np.flatnonzero(part != index), own)
        require(len(rest), f"All other windows overlap part {index + 1}. Raise --folds.")
        yield f"part {index + 1}", own, {f"all but part {index + 1}": rest}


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
