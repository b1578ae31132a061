"""The user's own splits: `Split` objects, or a scikit-learn splitter, checked for leaks."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxeeg.data.windows import Rows, Windows
from jaxeeg.errors import InputError, require
from jaxeeg.protocols.folds import Split
from jaxeeg.protocols.target_data import apart_from


def own_splits(windows: Windows, given: Any) -> list[Split]:
    """A splitter's `seen` is all that it scores, for --target-data to divide."""
    if not isinstance(given, tuple):
        splits = list(_of_splitter(windows, given))
    else:
        splits = [_as_arrays(windows, each) for each in given]
    for split in splits:
        _check_apart(windows, split)
    return splits


def shares_a_session(windows: Windows, split: Split) -> bool:
    """Whether it trains on a session that it scores, so that nothing has to transfer."""
    sessions = windows.table.groupby(["subject", "session"]).ngroup().to_numpy()
    return bool(np.isin(sessions[split.scored], sessions[split.source_rows]).any())


def _of_splitter(windows: Windows, splitter: Any) -> Iterator[Split]:
    """A split for each person in each test set, since each is aligned and counted by themselves."""
    subjects = windows.table["subject"].to_numpy()

    def pairs() -> list[list[list[int]]]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The groups parameter is ignored")
                found = splitter.split(np.zeros(len(windows)), windows.labels, subjects)
                return [[np.sort(rows).tolist() for rows in pair] for pair in found]
        except ValueError as error:
            raise InputError(f"{splitter!r} cannot split {windows.name}: {error}") from error

    def by_person(rows: list[int]) -> dict[str, Rows]:
        people = {name: np.array(rows, int)[subjects[rows] == name] for name in windows.subjects}
        return {name: own for name, own in people.items() if len(own)}

    found = pairs()
    require(found == pairs(), f"{splitter!r} splits anew each time. Give it a random_state.")
    tested = [name for _, test in found for name in by_person(test)]
    for number, (train, test) in enumerate(found, 1):
        for name, rows in by_person(test).items():
            is_whole = tested.count(name) == 1 and name not in subjects[train]
            yield Split(name if is_whole else f"{name}/part {number}", by_person(train), rows, rows)


def _as_arrays(windows: Windows, split: Any) -> Split:
    require(
        isinstance(split, Split) and hasattr(split.sources, "items") and str(split.target),
        "A Split takes the target's name, {source's name: rows}, and the seen and scored rows.",
    )

    def rows_of(given: Any) -> Rows:
        rows = np.asarray(given)
        if rows.dtype == bool and rows.shape == (len(windows),):
            return np.flatnonzero(rows)
        require(
            rows.ndim == 1
            and (rows.dtype.kind in "iu" or not rows.size)
            and np.isin(rows, np.arange(len(windows))).all(),
            f"In the split for {split.target}, rows must be numbers from 0 to {len(windows) - 1}, "
            "or a mask over all windows.",
        )
        return np.unique(rows).astype(int)

    return split._replace(
        target=str(split.target),
        sources={str(name): rows_of(rows) for name, rows in split.sources.items()},
        seen=rows_of(split.seen),
        scored=rows_of(split.scored),
        rehearsal=tuple(map(rows_of, split.rehearsal)),
    )


def _check_apart(windows: Windows, split: Split) -> None:
    require(
        len(split.scored) and split.sources and all(map(len, split.sources.values())),
        f"The split for {split.target} has no window to score, or an empty source.",
    )
    trained = np.concatenate([split.source_rows, *split.rehearsal])
    apart = apart_from(windows, split.scored, trained)
    apart = apart[~np.isin(windows.fingerprints[apart], windows.fingerprints[trained])]
    require(
        len(apart) == len(split.scored),
        f"In the split for {split.target}, {len(split.scored) - len(apart):,} scored windows are "
        "among the sources' windows or overlap one, which would inflate the score. Take those out "
        "of the sources, or use --protocol within-subject.",
    )
