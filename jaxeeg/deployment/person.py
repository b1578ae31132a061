"""A new person's recordings, and what a model keeps of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxeeg.data import labelling
from jaxeeg.data.catalogue import catalogue, unlabelled
from jaxeeg.data.cleaning import Repair
from jaxeeg.data.feature_tables.listing import holds_features
from jaxeeg.data.feature_tables.loading import new_persons, windows_of
from jaxeeg.data.recording import NoRateError, Recording
from jaxeeg.data.sources import Catalogue, Source
from jaxeeg.data.windows import Windows
from jaxeeg.deployment import cautions
from jaxeeg.electrodes import todays_names
from jaxeeg.errors import Problems, listing, require, unknown
from jaxeeg.evaluation.online import Recentring
from jaxeeg.features.inputs import Layout
from jaxeeg.preprocessing import pipeline, rejection, repair
from jaxeeg.preprocessing.loading import joined
from jaxeeg.preprocessing.pipeline import Cleaned, State
from jaxeeg.preprocessing.windowing import cut_windows
from jaxeeg.settings import Preprocessing


def read_windows(
    given: Any, layout: Layout, how: Preprocessing, labelled: bool, usual_rate: float | None
) -> Windows:
    """Filtered as a model's were, but not cleaned. `usual_rate` is for files that state none."""
    require(
        not layout.band_powers,
        "This model was fitted on ready-made band powers, and cannot read recordings.",
    )
    how = replace(renaming(how, layout), features=layout.features)
    sources = recordings_of(given, how, labelled, usual_rate)
    require(sources, "No recording was given.")
    name = ", ".join(each.path for each in sources[:3])
    if layout.features:
        blocks = new_persons(sources, how, layout.channels)
        return windows_of(blocks, name, layout.channels, how, how.window)
    problems, cuts, channels = Problems(), [], todays_names(layout.channels)
    for source in sources:
        with problems.noting():
            cuts.append(cut_windows(source.read(), source.stretches, how, channels))
    problems.raise_any()
    return joined(cuts, Catalogue(name, (), how))


def renaming(how: Preprocessing, layout: Layout) -> Preprocessing:
    """Map the channel names that an older model has to those that readers give now."""
    if layout.features:
        return how
    pairs = zip(layout.channels, todays_names(layout.channels), strict=True)
    renames = [f"{old}={new}" for old, new in pairs if old != new]
    return replace(how, channel_names=(*renames, *how.channel_names))


def recordings_of(
    given: Any, how: Preprocessing, labelled: bool, usual_rate: float | None = None
) -> list[Source]:
    """With labels, `given` is a manifest of one person, or a list of rows as `run` takes them.

    `usual_rate` is for the files that state none.
    """
    rated = replace(how, rate=how.rate or usual_rate)
    if not labelled:
        return _at_own_rate(unlabelled(given, how), unlabelled(given, rated), rated.rate)
    if isinstance(given, list | tuple) and given and not isinstance(given[0], dict):
        require(len(given) == 1, "--labelled takes one manifest, which lists the recordings.")
        (given,) = given
    require(
        not isinstance(given, list | tuple) or given, "--labelled needs a manifest as --target."
    )
    if holds_features(given, replace(rated, pattern=None)):
        return [each._replace(stretches=()) for each in unlabelled([given], how)]
    listed, at_rate = (
        catalogue(given, replace(each, subjects=(), pattern=None, tasks=()))
        for each in (how, rated)
    )
    sources, people = [], set()
    for source in _at_own_rate(listed.sources, at_rate.sources, rated.rate):
        recording = source.read()
        stretches, _ = labelling.labelled(recording, source.stretches, listed.how)
        stretches = labelling.picked(source.path, stretches, listed.how)
        people |= {each.subject for each in stretches}
        nameless = tuple(each._replace(subject="") for each in stretches)
        sources += [Source(source.path, recording._replace, nameless)] * bool(nameless)
    require(len(people) == 1, f"{listed.name} must list one person, not {len(people)}.")
    return sources


def _at_own_rate(
    own: Iterable[Source], rated: Iterable[Source], rate: float | None
) -> list[Source]:
    """`own` are read without `rate`, and `rated` with it."""

    def read(source: Source, other: Source) -> Recording:
        try:
            recording = source.read()
        except NoRateError:
            return other.read()
        # A clock only measures the rate, and a little off.
        measured = (
            recording.rate_from == "clock" and 0 < abs(recording.sfreq / (rate or 1) - 1) < 0.02
        )
        return other.read() if measured else recording

    return [x._replace(read=partial(read, x, other)) for x, other in zip(own, rated, strict=True)]


def labels_in(classes: Sequence[str], person: Windows) -> Int[np.ndarray, "window"]:
    for label in person.classes:
        if label not in classes:
            raise unknown("label of the new person", label, classes)
    missing = [name for name in classes if name not in person.classes]
    require(
        not missing,
        f"The new person has no window of {listing(missing)}. Labels help only with every state; "
        "for a single one, fit with --baseline.",
    )
    return pd.Index(classes).get_indexer(person.table["label"])


def person_info(
    info: dict[str, Any], state: State, seen: Windows, labelled: bool
) -> dict[str, Any]:
    """The entries of model.json that change with the person."""
    kind = "labelled" if labelled else "states" if info.get("baseline") is None else "baseline"
    return {
        "calibration": kind,
        "baseline": info.get("baseline"),
        "target_windows": len(seen),
        "interpolated": list(state.interpolated),
        "limit": state.limit,
        "projection": None if state.projection is None else state.projection.tolist(),
        "signal_statistics": cautions.signal_statistics(seen) if len(seen) else None,
        "cautions": cautions.on_calibration(info, seen) if kind == "states" else {},
    }


def recentring_info(state: Recentring, resumable: bool = False) -> dict[str, Any]:
    """model.json's entry for --online. Unless `resumable`, it starts from the calibration."""
    kept = list(state._asdict().items())[: None if resumable else 2]
    return {"recentring": {name: array.tolist() for name, array in kept}}


def stored_recentring(info: dict[str, Any]) -> Recentring:
    require(
        "recentring" in info,
        "This model was saved before there was --online, and lacks its calibration's scores. "
        "Calibrate it or fit it again.",
    )
    stored = {name: np.array(values) for name, values in info["recentring"].items()}
    return Recentring.at_start(stored["whitener"], stored["means"])._replace(**stored)


def stored_state(info: dict[str, Any]) -> State:
    projection = None if info.get("projection") is None else np.array(info["projection"])
    by_distance = info.get("bad_channels_by_distance", False)
    return State(info.get("interpolated", ()), info.get("limit"), projection, by_distance)


def later_windows(state: State, windows: Windows, how: Preprocessing) -> Windows:
    """Later windows under a person's state, with a record of the channels that went bad."""
    if not windows.has_signals:
        return windows
    cleaned = pipeline.apply(state, windows, how)
    if count := (cleaned.bad.any(axis=1) & ~cleaned.spoilt).sum():
        names = listing(list(compress(windows.channels, np.any(cleaned.bad, axis=0))))
        note = f"In {count:,} windows, {names} had to be interpolated."
        windows = replace(windows, notes=(*windows.notes, note))
    if cleaned.bad.any():
        outcome: Repair = "interpolated while bad" if count else "windows left out"
        found = tuple(each._replace(repair=outcome) for each in repair.find(windows)[0])
        windows = replace(windows, cleaning=replace(windows.cleaning, bad_channels=found))
    return usable_windows(windows, cleaned, state)


def usable_windows(windows: Windows, cleaned: Cleaned, state: State) -> Windows:
    names = listing(list(compress(windows.channels, np.any(cleaned.bad, axis=0))))
    require(
        not cleaned.spoilt.all(),
        f"In {windows.name}, every window has a bad channel ({names}), and this model has too few "
        "electrodes with positions to interpolate. Check the contact, or fit a model with "
        "--exclude-channels or --no-repair.",
    )
    if not cleaned.kept.any():
        raise rejection.all_rejected(windows.name, state.limit or 0, cleaned.signals)
    return pipeline.kept_windows(windows, cleaned)
