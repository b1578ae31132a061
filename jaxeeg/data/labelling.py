"""Labels from a recording's events, and picking and merging classes."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from jaxeeg.data.recording import Event, Recording, Stretch
from jaxeeg.data.text import MISSING
from jaxeeg.data.windows import LeftOut, natural_order
from jaxeeg.errors import InputError, listing, require, unknown
from jaxeeg.settings import Preprocessing
from jaxeeg.settings.classes import number_in

IN_NO_CLASS = "in no class"
_MOST_NUMBERS = 20


def labelled(
    recording: Recording, stretches: Sequence[Stretch], how: Preprocessing
) -> tuple[list[Stretch], list[str]]:
    """Under --events, a stretch gives way to the events within it. Also gives notes on that."""
    if not how.events:
        return list(stretches), []
    require(
        recording.events or recording.triggers,
        f"{recording.path} has no events or annotations to take labels from"
        f"{', or its epochs end before time 0' * bool(recording.baselines)}."
        + "".join(f" {note}" for note in recording.notes),
    )
    events, notes = _events_in_use(recording, how)
    total = recording.samples.shape[1] / recording.sfreq
    classes = _of_a_class(events, how)
    enders = [x for x in events if not how.block_ends or x.name in classes or _is_end(x.name, how)]
    stops = _stops(events, enders, total, how)
    if how.classes and not how.block_ends:
        notes += _cut_blocks(recording.path, events, stops, total, how)
    found = []
    for stretch in stretches:
        for event, stop in zip(events, stops, strict=True):
            start, end = max(event.start, stretch.start), min(stop, stretch.stop or stop)
            if start < end and event.name not in MISSING:
                found.append(stretch._replace(label=event.name, start=start, stop=end))
    return found, notes


def _events_in_use(recording: Recording, how: Preprocessing) -> tuple[list[Event], list[str]]:
    """Annotations and triggers often say the same twice, so only one kind is used if it can be."""
    events, triggers = sorted(set(recording.events)), sorted(set(recording.triggers))
    if not events or not triggers:
        return events or triggers, []
    names = {each.name for each in events}
    if how.classes:
        classes = _of_a_class(events + triggers, how)
        wanted = {each.name for each in triggers if each.name in classes or _is_end(each.name, how)}
        if not wanted - names:
            return events, []
        if classes & names:
            return sorted(events + [each for each in triggers if each.name in wanted - names]), []
        return sorted(triggers + [each for each in events if _is_end(each.name, how)]), []
    if not recording.further_triggers():
        return events, []
    # Comments have no duration, and are few.
    comments = len(names) == 1 or len(names) == len(events) < len(triggers)
    if comments and not any(each.seconds for each in events):
        events, triggers = triggers, events
    unused = listing(sorted({each.name for each in triggers}))
    return events, [
        f"{recording.path} has two kinds of events, and these are not used: {unused}. To use "
        "them, name them in --classes."
    ]


def _of_a_class(events: Sequence[Event], how: Preprocessing) -> set[str]:
    choice = how.class_choice()
    return {name for name in {each.name for each in events} if choice.class_of(name) is not None}


def _is_end(name: str, how: Preprocessing) -> bool:
    return any(name == each or fnmatchcase(name, each) for each in how.block_ends)


def _stops(
    events: Sequence[Event], enders: Sequence[Event], total: float, how: Preprocessing
) -> list[float]:
    starts = [*(each.start for each in enders), float("inf")]
    return [
        min(start + seconds, total)
        if seconds
        else min(starts[bisect_right(starts, start)], start + (how.event_seconds or total), total)
        for start, seconds, _ in events
    ]


def _cut_blocks(
    path: str, events: Sequence[Event], stops: Sequence[float], total: float, how: Preprocessing
) -> list[str]:
    """Say where events of no class end a block. Refuse if they look like stimuli within it."""
    classes, starts = _of_a_class(events, how), [each.start for each in events]
    whole = _stops(events, [each for each in events if each.name in classes], total, how)
    breaks, blocks, crowded, kept, lost = Counter[str](), 0, 0, 0.0, 0.0
    for event, stop, latest in zip(events, stops, whole, strict=True):
        if event.name in classes and not event.seconds:
            inside = [
                x.name for x in events[bisect_left(starts, stop) : bisect_left(starts, latest)]
            ]
            breaks.update(inside[:1])
            blocks += 1
            crowded += len(inside) >= 8 or (len(inside) >= 3 and inside.count(inside[0]) >= 3)
            kept, lost = kept + stop - event.start, lost + latest - stop
    if not breaks:
        return []
    message = (
        f"In {path}, {breaks.total()} of {blocks} blocks end at an event of no class "
        f"({listing(list(breaks))}), which leaves out {lost:.1f} s. If such an event is only a "
        "stimulus, name the events that end a block with --block-ends (the classes always do); "
        "--block-ends '*' lets every event end one."
    )
    require(2 * crowded < blocks or kept >= lost, message)
    return [message]


def picked(path: str, stretches: Sequence[Stretch], how: Preprocessing) -> list[Stretch]:
    """The stretches of the chosen classes, under their new names."""
    choice = how.class_choice()
    kept = [
        each._replace(label=name)
        for each in stretches
        if (name := choice.class_of(each.label)) is not None
    ]
    kept = sorted(dict.fromkeys(kept), key=lambda each: each.start)
    for earlier, later in pairwise(kept):
        # Annotations are written with few decimals, so neighbours may seem to touch.
        require(
            earlier.stop is not None and earlier.stop <= later.start + 0.05,
            f"In {path}, '{earlier.label}' and '{later.label}' overlap at {later.start:g} s. "
            "Pick the events that are classes with --classes.",
        )
    return kept


def in_no_class(
    recording: Recording, stretches: Sequence[Stretch], how: Preprocessing
) -> list[LeftOut]:
    choice, total = how.class_choice(), recording.samples.shape[1] / recording.sfreq
    return [
        LeftOut(recording.path, IN_NO_CLASS, seconds=(each.stop or total) - each.start)
        for each in stretches
        if choice.class_of(each.label) is None
    ]


def check_classes(how: Preprocessing, present: Collection[str]) -> None:
    for label in how.class_choice().names:
        if label not in present:
            raise unknown("label in --classes", label, sorted(present))


def check_not_continuous(name: str, labels: Sequence[str], how: Preprocessing) -> None:
    """`labels` has one for each window or stretch."""
    if how.classes or len(distinct := set(labels)) <= _MOST_NUMBERS:
        return
    numbers = np.array([number_in(each) for each in labels])
    if np.isfinite(numbers).mean() > 0.9:
        least, low, high, most = np.nanquantile(numbers, [0, 1 / 3, 2 / 3, 1])
        raise InputError(
            f"The label of {name} has {len(distinct):,} different numbers, from {least:.4g} to "
            f"{most:.4g}. Turn them into classes by ranges, such as --classes 'low=..{low:.3g}' "
            f"'high={high:.3g}..'; what lies between is left out."
        )


def check_subjects(wanted: Iterable[str], present: Collection[str]) -> None:
    for subject in wanted:
        if subject not in present:
            raise unknown("subject", subject, sorted(present, key=natural_order))


def check_block_ends(how: Preprocessing, present: Collection[str]) -> None:
    for name in how.block_ends:
        if not any(each == name or fnmatchcase(each, name) for each in present):
            raise unknown("event in --block-ends", name, sorted(present))
