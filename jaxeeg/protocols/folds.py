"""Splits, which have names, and the folds that a learner is handed, which have none."""

import hashlib
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxeeg.data.windows import Rows
from jaxeeg.errors import listing, require

Labels = Int[np.ndarray, "row"]
Mask = Bool[np.ndarray, "row"]
# A session with fewer windows than this has no statistics of its own, and takes the person's.
_FEWEST_WINDOWS = 6


def session_references(sessions: Labels) -> list[Mask]:
    """For each of a person's sessions in turn, the windows that its statistics come from."""
    masks = sessions == np.unique(sessions)[:, None]
    return [mask | (mask.sum() < _FEWEST_WINDOWS) for mask in masks]


class Alignment(NamedTuple):
    """How some rows of one person are aligned: a domain is that person, or one of their sessions.

    Attributes:
        references: For each domain, the rows that its statistics come from. The latest is last.
        domains: Each row's index among those.
    """

    rows: Rows
    references: list[Rows]
    domains: Labels

    @classmethod
    def by_session(cls, rows: Rows, seen: Rows, sessions: Labels) -> "Alignment":
        """`sessions` numbers all rows. One of which nothing was seen counts as the latest."""
        known = np.unique(sessions[seen])
        places = np.searchsorted(known, sessions[rows])
        domains = np.where(np.isin(sessions[rows], known), places, len(known) - 1)
        return cls(rows, [seen[mask] for mask in session_references(sessions[seen])], domains)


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
        sessions: For every row of the pool, a number for its subject and session. It rises with
            time within a person. Of a target, it serves for alignment alone.
        align_by: "subject" or "session"; "auto" until inner validation has decided.
        own: Marks the sources that are the target's own earlier sessions, if any is.
        days: Under --with-others, how many earlier sessions a person may have as sources; else 0.
        stand_in: Whether `seen` is the pooled sources, for want of a target.
        number: By which its losses are reported. The folds of inner validation have none.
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
    sessions: Labels | None = None
    align_by: str = "subject"
    own: tuple[bool, ...] = ()
    days: int = 0
    stand_in: bool = False
    number: int | None = None

    @property
    def sources_seen(self) -> tuple[Rows, ...]:
        """The rows that each source's own statistics come from."""
        return self.calibrations if self.aligned_on_calibration else self.sources

    def is_own(self, source: int) -> bool:
        return source < len(self.own) and self.own[source]

    def sessions_of(self, rows: Rows) -> Labels:
        return np.zeros_like(rows) if self.sessions is None else self.sessions[rows]

    def source_alignments(self) -> list[Alignment]:
        each = enumerate(zip(self.sources, self.sources_seen, strict=True))
        return [self._alignment(rows, seen, self.is_own(at)) for at, (rows, seen) in each]

    def target_alignment(self, rows: Rows) -> Alignment:
        if self.stand_in:
            return Alignment(rows, [self.seen], np.zeros_like(rows))
        return self._alignment(rows, self.seen, any(self.own))

    def _alignment(self, rows: Rows, seen: Rows, own: bool) -> Alignment:
        """The one place where a person's sessions are put together or kept apart."""
        if self.align_by == "session" and self.sessions is not None and len(seen):
            return Alignment.by_session(rows, np.unique(seen), self.sessions)
        if own:
            seen = np.concatenate([*compress(self.sources_seen, self.own), self.seen])
        return Alignment(rows, [np.unique(seen)], np.zeros_like(rows))

    def validation_split(self, source: int, labelled: bool = False) -> tuple[Mask, Mask]:
        """Which of a source's rows are seen, and which are scored, as a validation subject."""
        calibrations = self.labelled_calibrations if labelled else self.calibrations
        rows = self.sources[source]
        seen, part = np.isin(rows, (calibrations or self.sources)[source]), np.ones(len(rows), bool)
        if self.days:  # the target is one session
            part = self.sessions_of(rows) == self.sessions_of(rows).max()
            seen = seen & part if (seen & part).any() else part
        return seen, seen if seen[part].all() else part & ~seen

    def earlier_days(self, source: int) -> Mask:
        """The rows that a validation subject has as its own earlier sessions."""
        sessions = self.sessions_of(self.sources[source])
        return np.isin(sessions, np.unique(sessions)[:-1][-self.days :])

    def without(self, source: int) -> "Fold":
        """With one source fewer."""
        names = ("sources", "labels", "calibrations", "labelled_calibrations", "own")
        parts: dict[str, Any] = {name: getattr(self, name) for name in names}
        return self._replace(**{key: x[:source] + x[source + 1 :] for key, x in parts.items()})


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
