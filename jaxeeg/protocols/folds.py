"""Splits, which have names, and the folds that a learner is handed, which have none."""

import hashlib
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxeeg.data.windows import Rows
from jaxeeg.errors import listing, require

Labels = Int[np.ndarray, "row"]


class Fold(NamedTuple):
    """All that a learner is told about one thing to train: of the target, only where it lies.

    Attributes:
        sources: The rows of each source; `labels` are theirs.
        seen: The target's rows that may be used without labels.
        scored: The target's rows to predict.
        seed: Two numbers from which all of the fold's randomness follows.
        hyperparameters: Values that take the place of the learner's own.
        calibrations: Unless all of a target is seen, what `seen` would be for each source.
        aligned_on_calibration: Whether the sources' statistics come from those rows alone, as the
            target's do.
        seen_labels: Those of `seen`, if they may be used. Those rows are then never scored.
        labelled_calibrations: As `calibrations`, for a target whose labels are used, now or in a
            later calibration. They leave each source some rows to be validated on.
    """

    sources: tuple[Rows, ...]
    labels: tuple[Labels, ...]
    seen: Rows
    scored: Rows
    seed: tuple[int, int]
    hyperparameters: tuple[tuple[str, float], ...] = ()
    calibrations: tuple[Rows, ...] = ()
    aligned_on_calibration: bool = False
    seen_labels: Labels | None = None
    labelled_calibrations: tuple[Rows, ...] = ()

    @property
    def sources_seen(self) -> tuple[Rows, ...]:
        """The rows that each source's own statistics come from."""
        return self.calibrations if self.aligned_on_calibration else self.sources

    def validation_split(
        self, source: int, labelled: bool = False
    ) -> tuple[Bool[np.ndarray, "row"], Bool[np.ndarray, "row"]]:
        """Which of a source's rows are seen, and which are scored, as a validation subject."""
        calibrations = self.labelled_calibrations if labelled else self.calibrations
        seen = np.isin(self.sources[source], (calibrations or self.sources)[source])
        return seen, seen if seen.all() else ~seen


class Split(NamedTuple):
    """Which windows are sources, which are seen of the target, and which are scored.

    All are row numbers, as in ``windows[split.scored]``.

    Attributes:
        target: The name of the subject, session or part that is predicted.
        sources: Each source's name and rows.
        seen: The target's rows that may be used without their labels.
        scored: The target's rows to predict.
        rehearsal: Unless all of a target is seen, what `seen` would be for each source.
        prepared: Whether the sources' statistics come from those rows alone, as the target's do.
    """

    target: str
    sources: dict[str, Rows]
    seen: Rows
    scored: Rows
    rehearsal: tuple[Rows, ...] = ()
    prepared: bool = False

    @property
    def source_rows(self) -> Rows:
        """Those of all sources together."""
        return np.concatenate(list(self.sources.values()))

    def fold(self, labels: Int[np.ndarray, "window"], seed: int, labelled: bool = False) -> Fold:
        """Out of all windows' `labels` it has the sources', and if `labelled` the seen ones'."""
        sources = tuple(self.sources.values())
        # From the sources' names, so that a fold does not depend on which others are run.
        key = seed, number_of(*self.sources)
        own = tuple(labels[each] for each in sources)
        fold = Fold(sources, own, self.seen, self.scored, key, (), self.rehearsal, self.prepared)
        if not labelled:
            return fold
        require(not np.isin(self.scored, self.seen).any(), "Scored windows' labels cannot be used.")
        return fold._replace(seen_labels=labels[self.seen], labelled_calibrations=self.rehearsal)

    def __repr__(self) -> str:
        return (
            f"<Split for {self.target}: {len(self.seen):,} windows seen, {len(self.scored):,} "
            f"scored, {len(self.source_rows):,} from {listing(list(self.sources), 4)}>"
        )


def number_of(*names: str) -> int:
    return int.from_bytes(hashlib.sha256("\n".join(names).encode()).digest()[:4])
