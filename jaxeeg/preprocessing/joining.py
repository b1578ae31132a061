"""Several data sets as one, on the channels, the rate and the classes that they share."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.signal import resample

from jaxeeg.data.cleaning import Cleaning
from jaxeeg.data.copies import copies
from jaxeeg.data.windows import Timeline, Windows, natural_order
from jaxeeg.errors import Problems, listing, require
from jaxeeg.settings import Preprocessing

JOINED = "the joined sets"


def join_windows(
    sets: Mapping[str, Windows], *, classes: Iterable[str] | Mapping[str, Any] = ()
) -> Windows:
    """Join data sets, for ``protocol="cross-dataset"`` or to train on all of them.

    They keep the channels and classes that all have, at the lowest rate among them. Subjects and
    paths get their set's name in front, and the table gets the column `dataset`.

    Args:
        sets: What `load_windows` returned, by a name. The band and the window's length must agree.
        classes: As for `load_windows`, such as ``{"rest": ["rest", "relax"], "task": "maths"}``.

    Returns:
        The windows of all sets.

    >>> from jaxeeg import load_windows
    >>> spec = "simulated:subjects=1,sessions=1,levels=2,seconds=10"
    >>> join_windows({"a": load_windows(spec), "b": load_windows(f"{spec},seed=1")}).subjects
    ('a/S01', 'b/S01')
    """
    require(
        isinstance(sets, Mapping)
        and len(sets) > 1
        and all(isinstance(each, Windows) and len(each) for each in sets.values()),
        "join_windows takes at least two results of load_windows by name, as in {'a': a, 'b': b}.",
    )
    _check_alike(sets)
    shared = set.intersection(*(set(each.channels) for each in sets.values()))
    require(shared, "These sets share no channel. Rename them alike with channel_names.")
    channels, slowest = sorted(shared, key=natural_order), min(sets.values(), key=lambda x: x.sfreq)
    parts = [_named(_like(each, channels, slowest), str(name)) for name, each in sets.items()]
    first, choice = parts[0], Preprocessing.from_options({"classes": classes}).class_choice()
    whole = replace(
        first.followed_by(*parts[1:]),
        name=JOINED,
        simulated=any(each.simulated for each in parts),
        class_order=choice.order or first.class_order,
        left_out=sum((each.left_out for each in parts), ()),
        notes=sum((each.notes for each in parts), ()),
        rates={path: rate for each in parts for path, rate in each.rates.items()},
        marks={path: mark for each in parts for path, mark in each.marks.items()},
        cleaning=reduce(_both_cleanings, (each.cleaning for each in parts)),
        timeline=reduce(_both_timelines, (each.timeline for each in parts)),
    )
    labels = whole.table["label"].map(choice.class_of)
    whole = replace(whole, table=whole.table.assign(label=labels))[labels.notna()]
    require(
        whole.table["dataset"].nunique() == len(sets) and len(shared_classes(whole)) > 1,
        "These sets do not share two classes ("
        + "; ".join(f"{name} has {listing(each.classes)}" for name, each in sets.items())
        + "). Name them alike, as in classes={'rest': ['rest', 'relax'], 'task': 'task'}.",
    )
    Problems(copies(whole) if whole.has_signals else ()).raise_any()
    return on_shared_classes(whole)


def shared_classes(windows: Windows) -> list[str]:
    """The classes that every data set has."""
    table = windows.table[windows.table["dataset"] != ""]
    counts = table.groupby("label")["dataset"].nunique()
    return [name for name in windows.classes if counts.get(name) == table["dataset"].nunique()]


def on_shared_classes(windows: Windows) -> Windows:
    """Without the classes that some data set lacks, since those would only tell the sets apart."""
    if "dataset" not in windows.table or len(shared := shared_classes(windows)) < 2:
        return windows
    if not (lost := [name for name in windows.classes if name not in shared]):
        return windows
    note = f"The class {listing(lost)} is left out, since not every data set has it."
    return replace(windows, notes=(note, *windows.notes))[~windows.table["label"].isin(lost)]


def _check_alike(sets: Mapping[str, Windows]) -> None:
    def facts(each: Windows) -> dict[str, Any]:
        samples = each.signals.shape[2]
        return {
            "kind of data": "signals" if each.has_signals else f"features of {samples} values",
            "window": round(samples / each.sfreq, 2),
            "band": tuple(map(float, each.band)),
            "reference": each.reference,
            "causal": each.causal,
        }

    found = {name: facts(each) for name, each in sets.items()}
    for key in next(iter(found.values())):
        stated = ", ".join(f"{each[key]} in {name}" for name, each in found.items())
        require(
            len({each[key] for each in found.values()}) == 1,
            f"These sets differ in their {key} ({stated}). Load them with the same options.",
        )


def _like(windows: Windows, channels: Sequence[str], slowest: Windows) -> Windows:
    """On these channels, and at the rate of `slowest`."""
    lost, notes = [name for name in windows.channels if name not in channels], []
    windows = windows.on_channels(channels)
    signals, length = windows.signals, slowest.signals.shape[2]
    if lost:
        notes.append(f"Not every data set has {listing(lost)}, so these channels are left out.")
        if windows.reference == "average":
            signals = signals - signals.mean(axis=1, keepdims=True)
    if signals.shape[2] != length:
        notes.append(f"Its windows are resampled from {windows.sfreq:g} to {slowest.sfreq:g} Hz.")
        # Mirrored, since the Fourier method takes a window to be periodic.
        mirrored = np.concatenate([signals, signals[..., ::-1]], axis=2)
        signals = np.ascontiguousarray(resample(mirrored, 2 * length, axis=2)[..., :length])
    return replace(windows, signals=signals, sfreq=slowest.sfreq, notes=(*windows.notes, *notes))


def _named(windows: Windows, name: str) -> Windows:
    """With the set's name before every subject and path, which other sets may have too."""
    require(name, "Each set needs a name.")
    prefix, table, cleaning = f"{name}/", windows.table, windows.cleaning

    def keyed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {prefix + key: each for key, each in values.items()}

    def listed(items: Sequence[Any], *keys: str) -> tuple[Any, ...]:
        return tuple(x._replace(**{key: prefix + getattr(x, key) for key in keys}) for x in items)

    def timed(times: Mapping[tuple[str, str], Any]) -> dict[tuple[str, str], Any]:
        return {(session, prefix + path): each for (session, path), each in times.items()}

    dates, started, order = windows.timeline
    return replace(
        windows,
        table=table.assign(subject=prefix + table.subject, path=prefix + table.path, dataset=name),
        left_out=listed(windows.left_out, "path"),
        notes=tuple(f"{name}: {each}" for each in windows.notes),
        rates=keyed(windows.rates),
        marks=keyed(windows.marks),
        timeline=Timeline(timed(dates), timed(started), order),
        cleaning=replace(
            cleaning,
            bad_channels=listed(cleaning.bad_channels, "subject", "path"),
            mains=listed(cleaning.mains, "path"),
            lacking=listed(cleaning.lacking, "subject", "path"),
            limits=keyed(cleaning.limits),
        ),
    )


def _both_cleanings(one: Cleaning, other: Cleaning) -> Cleaning:
    merged: dict[str, Any] = {}
    for key in ("repair", "notch", "reject", "match_rank"):
        merged[key] = getattr(one, key) or getattr(other, key)
    for key in ("bad_channels", "mains", "lacking"):
        merged[key] = getattr(one, key) + getattr(other, key)
    for key in ("limits", "windows", "rejected"):
        merged[key] = dict(Counter(getattr(one, key)) + Counter(getattr(other, key)))
    return Cleaning(**merged)


def _both_timelines(one: Timeline, other: Timeline) -> Timeline:
    order = tuple(dict.fromkeys(one.order + other.order))
    return Timeline({**one.dates, **other.dates}, {**one.started, **other.started}, order)
