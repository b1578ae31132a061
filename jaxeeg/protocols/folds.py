"""Splits, which have names, and the folds that a learner is handed, which have none."""

import hashlib
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxeeg.errors import listing, require

Rows = Int[np.ndarray, "row"]
Labels = Int[np.ndarray, "row"]


class Fold(NamedTuple):
    """All that a learner is told about one thing to train: of the target, only where it lies.

    Attributes:
        sources: The rows of each source; `labels` are theirs.
        seen: The target's rows that may be used without labels.
        scored: The target's rows to predict.
        seed: Two numbers from which all of the fold's randomness follows.
        knobs: Values that take the place of the learner's own.
        rehearsal: Unless all of a target is seen, what `seen` would be for each source.
        prepared: Whether the sources' statistics come from those rows alone, as the target's do.
        seen_labels: Those of `seen`, if they may be used. Those rows are then never scored.
    """

    sources: tuple[Rows, ...]
    labels: tuple[Labels, ...]
    seen: Rows
    scored: Rows
    seed: tuple[int, int]
    knobs: tuple[tuple[str, float], ...] = ()
    rehearsal: tuple[Rows, ...] = ()
    prepared: bool = False
    seen_labels: Labels | None = None

    @property
    def sources_seen(self) -> tuple[Rows, ...]:
        """The rows that each source's own statistics come from."""
        return self.rehearsal if self.prepared else self.sources

    def rehearsed(self, source: int) -> Bool[np.ndarray, "row"]:
        """Which of a source's rows are scored when it stands in for the target."""
        later = ~np.isin(self.sources[source], (self.rehearsal or self.sources)[source])
        return later if later.any() else ~later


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
        return fold._replace(seen_labels=labels[self.seen])

    def __repr__(self) -> str:
        return (
            f"<Split for {self.target}: {len(self.seen):,} windows seen, {len(self.scored):,} "
            f"scored, {len(self.source_rows):,} from {listing(list(self.sources), 4)}>"
        )


def number_of(*names: str) -> int:
    return int.from_bytes(hashlib.sha256("\n".join(names).encode()).digest()[:4])
