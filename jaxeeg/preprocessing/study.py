"""Cleaning a study: each person by themselves, on channels that are chosen for all of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxeeg.data.cleaning import BadChannel
from jaxeeg.data.windows import LeftOut, Rows, Windows
from jaxeeg.errors import require
from jaxeeg.preprocessing import pipeline, rank, rejection, repair
from jaxeeg.preprocessing.bad_channels import dead_channels
from jaxeeg.preprocessing.pipeline import Cleaned, State
from jaxeeg.preprocessing.repair import ChannelChoice
from jaxeeg.settings import Preprocessing

_Result = TypeVar("_Result")


class Pooled(NamedTuple):
    """Cleaned windows, and the row of the uncleaned ones that each came from."""

    windows: Windows
    origins: Rows


class Study:
    """The windows of several people, as a fold takes them. Here they need no more cleaning.

    That is so for ready-made features and `Windows`. The methods take rows of `raw`, and give rows
    of the `pool` that goes with a choice of channels.

    Attributes:
        raw: The windows before cleaning.
        whole: Each person cleaned from all of their windows, as `load_windows` returns them.
    """

    def __init__(self, windows: Windows) -> None:
        self.raw = self.whole = windows

    def choice(self, sources: Rows, seen: Rows) -> ChannelChoice:
        """The channels to train on, from the sources and from what is seen of the target."""
        return ChannelChoice(self.raw.channels, self.raw.channels)

    def as_sources(self, rows: Rows, choice: ChannelChoice) -> tuple[State, Rows]:
        """The state for a person who was never seen; and each row of `raw` in the pool, or -1."""
        limits = self.raw.cleaning.limits.values()
        return State(limit=median(limits) if limits else None), np.arange(len(self.raw))

    def as_calibration(self, seen: Rows, choice: ChannelChoice) -> tuple[State, Rows]:
        """The target's state, and the windows that it keeps. `calibrate` gives the same."""
        person = self.raw[seen]
        return State(
            list(compress(person.channels, repair.on_record(person))),
            person.cleaning.limits.get(person.subjects[0]),
            rank.fit(person) if person.cleaning.match_rank else None,
        ), seen

    def as_later(self, rows: Rows, state: State, choice: ChannelChoice) -> Rows:
        """The windows that `predict` would keep, cleaned as it cleans them."""
        return rows

    def pool(self, choice: ChannelChoice) -> Pooled:
        """All versions of the windows that were asked for on these channels."""
        return Pooled(self.raw, np.arange(len(self.raw)))

    def alone(self, rows: Rows) -> Windows:
        """One person's windows on all channels, cleaned without regard to anybody else's."""
        return self.raw[rows]


class UncleanedStudy(Study):
    """Filtered windows, which each fold cleans from what it may see.

    A window that is a source in one fold and scored in another may be cleaned differently for the
    two. Each version is made once, and all folds on the same channels share one pool of them.
    """

    def __init__(self, raw: Windows, how: Preprocessing) -> None:
        self.raw, self._how, self._dead = raw, how, dead_channels(raw.signals)
        self._subjects = pd.factorize(raw.table["subject"], sort=True)[0]
        self._known: dict[tuple[Any, ...], Any] = {}
        self._pools: dict[ChannelChoice, list[Pooled]] = {}
        everyone = np.arange(len(raw))
        self.whole = self._pool(self.choice(everyone, everyone[:0]))[0].windows

    def choice(self, sources: Rows, seen: Rows) -> ChannelChoice:
        parts = self._people(sources) + [seen] * bool(len(seen))
        rows = np.concatenate(parts)
        table, dead = self.raw.table.iloc[rows], self._dead[rows]
        working = repair.working_channels(table, dead, self._how.repair)
        searched = tuple(compress(self.raw.channels, working))
        require(
            searched,
            f"In {self.raw.name}, every channel is flat or marked bad in too many recordings. "
            "Leave those out.",
        )
        bad = np.concatenate([self._repairs(each, searched).unrepaired for each in parts])
        is_seen = np.arange(len(rows)) >= len(sources)
        return repair.choose_channels(searched, table, bad, dead[:, working], is_seen)

    def as_sources(self, rows: Rows, choice: ChannelChoice) -> tuple[State, Rows]:
        places, limits = np.full(len(self.raw), -1), []
        for own in self._people(rows):
            state, places[own] = self._fitted(own, choice, choice)
            limits += [state.limit] if state.limit else []
        return State(limit=median(limits) if limits else None), places

    def as_calibration(self, seen: Rows, choice: ChannelChoice) -> tuple[State, Rows]:
        state, places = self._fitted(seen, choice._replace(searched=choice.channels), choice)
        return state, places[places >= 0]

    def as_later(self, rows: Rows, state: State, choice: ChannelChoice) -> Rows:
        def place() -> Rows:
            cleaned = pipeline.apply(state, self._part(rows, choice.channels), self._how)
            return self._add(rows, cleaned, choice)[cleaned.kept]

        projection = None if state.projection is None else state.projection.tobytes()
        key = rows.tobytes(), *state.interpolated, state.limit, projection, choice
        return self._once(key, place)

    def pool(self, choice: ChannelChoice) -> Pooled:
        windows, origins = zip(*self._pool(choice), strict=True)
        return Pooled(windows[0].followed_by(*windows[1:]), np.concatenate(origins))

    def alone(self, rows: Rows) -> Windows:
        _, cleaned = self._fit(rows, ChannelChoice(self.raw.channels, self.raw.channels, False))
        windows = replace(self.raw[rows], signals=cleaned.signals)
        return windows[cleaned.kept] if cleaned.kept.any() else windows

    def _pool(self, choice: ChannelChoice) -> list[Pooled]:
        """It begins with the whole study, whose windows most folds can use as they are."""
        if choice in self._pools:
            return self._pools[choice]
        people = self._people(np.arange(len(self.raw)))
        states, parts = zip(*(self._fit(rows, choice) for rows in people), strict=True)
        cleaned, subjects = Cleaned.joined(parts, people), self.raw.table["subject"]
        limits = {subjects[x[0]]: y.limit for x, y in zip(people, states, strict=True) if y.limit}
        if not cleaned.kept.any():
            raise rejection.all_rejected(self.raw.name, max(limits.values()), cleaned.signals)
        found = [x for rows in people for x in self._repairs(rows, choice.searched).found]
        windows = pipeline.kept_windows(self._described(choice, found, limits), cleaned)
        self._pools[choice] = [Pooled(windows, np.flatnonzero(cleaned.kept))]
        places = np.where(cleaned.kept, np.cumsum(cleaned.kept) - 1, -1)
        for rows, state in zip(people, states, strict=True):
            self._known[rows.tobytes(), choice, choice] = state, places[rows]
        return self._pools[choice]

    def _described(
        self, choice: ChannelChoice, found: Sequence[BadChannel], limits: dict[str, float]
    ) -> Windows:
        """The uncleaned windows on the chosen channels, with a record of their cleaning."""
        raw, found = self.raw, [choice.outcome(each) for each in found]
        unused = ~np.isin(raw.channels, choice.searched)
        left_out = [
            LeftOut(str(path), "not usable in every recording", name)
            for path, rows in raw.table.groupby("path", sort=False).indices.items()
            for name in compress(raw.channels, unused & ~self._dead[rows[0]])
        ]
        left_out += [LeftOut(x.path, "bad", x.channel) for x in found if x.repair == repair.DROPPED]
        options = {name: getattr(self._how, name) for name in ("repair", "reject", "match_rank")}
        return replace(
            raw.on_channels(choice.channels),
            left_out=(*raw.left_out, *left_out),
            cleaning=replace(raw.cleaning, bad_channels=tuple(found), limits=limits, **options),
        )

    def _fit(self, rows: Rows, choice: ChannelChoice) -> tuple[State, Cleaned]:
        repairs = self._repairs(rows, choice.searched)
        return pipeline.fit(self._part(rows, choice.searched), self._how, repairs, choice)

    def _fitted(self, rows: Rows, choice: ChannelChoice, pool: ChannelChoice) -> tuple[State, Rows]:
        def place() -> tuple[State, Rows]:
            state, cleaned = self._fit(rows, choice)
            return state, self._add(rows, cleaned, pool)

        self._pool(pool)
        return self._once((rows.tobytes(), choice, pool), place)

    def _add(self, rows: Rows, cleaned: Cleaned, choice: ChannelChoice) -> Rows:
        """Each window's row in the pool, or -1. It is added unless the whole study has it."""
        pool = self._pool(choice)
        whole, origins = pool[0]
        places = np.searchsorted(origins, rows).clip(max=len(origins) - 1)
        differs = (whole.signals[places] != cleaned.signals).any(axis=(1, 2))
        new = cleaned.kept & (differs | (origins[places] != rows))
        places[new] = sum(len(each.origins) for each in pool) + np.arange(new.sum())
        if new.any():
            further = replace(self._part(rows[new], choice.channels), signals=cleaned.signals[new])
            pool.append(Pooled(further, rows[new]))
        return np.where(cleaned.kept, places, -1)

    def _repairs(self, rows: Rows, channels: tuple[str, ...]) -> repair.Repairs:
        return self._once(
            (rows.tobytes(), channels),
            lambda: repair.fit(self._part(rows, channels), self._how.repair),
        )

    def _part(self, rows: Rows, channels: tuple[str, ...]) -> Windows:
        return self.raw[rows].on_channels(channels)

    def _people(self, rows: Rows) -> list[Rows]:
        rows = rows[np.lexsort((rows, self._subjects[rows]))]
        return np.split(rows, np.flatnonzero(np.diff(self._subjects[rows])) + 1)

    def _once(self, key: tuple[Any, ...], compute: Callable[[], _Result]) -> _Result:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]
