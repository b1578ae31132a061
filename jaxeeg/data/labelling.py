"""Labels from a recording's events, and picking and merging classes."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from jaxeeg.data.recording import Recording, Stretch
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Preprocessing


def labelled(
    recording: Recording, stretches: Sequence[Stretch], how: Preprocessing
) -> list[Stretch]:
    """Under --events, a stretch gives way to the events within it."""
    if not how.events:
        return list(stretches)
    require(recording.events, f"{recording.path} has no events or annotations to take labels from.")
    total = recording.samples.shape[1] / recording.sfreq
    starts = sorted({event.start for event in recording.events} | {total})
    following = dict(pairwise(starts))
    found = []
    for stretch in stretches:
        for event in sorted(set(recording.events)):
            stop = min(
                following.get(event.start, total), event.start + (how.event_seconds or total)
            )
            stop = min(
                event.start + event.seconds if event.seconds else stop, stretch.stop or total, total
            )
            if (start := max(event.start, stretch.start)) < stop:
                found.append(stretch._replace(label=event.name, start=start, stop=stop))
    return found


def picked(path: str, stretches: Sequence[Stretch], how: Preprocessing) -> list[Stretch]:
    """The stretches of the chosen classes, under their new names."""
    names = how.class_names()
    kept = [
        each._replace(label=names.get(each.label, each.label))
        for each in stretches
        if not names or each.label in names
    ]
    kept.sort(key=lambda each: each.start)
    for earlier, later in pairwise(kept):
        # Annotations are written with few decimals, so neighbours may seem to touch.
        require(
            earlier.stop is not None and earlier.stop <= later.start + 0.05,
            f"In {path}, '{earlier.label}' and '{later.label}' overlap at {later.start:g} s. "
            "Pick the events that are classes with --classes.",
        )
    return kept


def check_classes(how: Preprocessing, present: Collection[str]) -> None:
    for label in how.class_names():
        if label not in present:
            raise unknown("label in --classes", label, sorted(present))
