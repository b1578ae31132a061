"""From whatever DATA names to one set of windows."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxeeg.data import labelling
from jaxeeg.data.catalogue import catalogue
from jaxeeg.data.channel_choice import check_excluded, lacking_many, shared_channels
from jaxeeg.data.cleaning import Cleaning
from jaxeeg.data.copies import copies
from jaxeeg.data.feature_tables.listing import holds_features
from jaxeeg.data.feature_tables.loading import load_features
from jaxeeg.data.limits import check_overlapping
from jaxeeg.data.sets import bashivan
from jaxeeg.data.sources import Catalogue, Source
from jaxeeg.data.windows import LeftOut, Timeline, Windows, natural_order
from jaxeeg.electrodes import positions_of
from jaxeeg.errors import InputError, Problems, listing, require
from jaxeeg.paths import local_path
from jaxeeg.preprocessing import rank
from jaxeeg.preprocessing.joining import on_shared_classes
from jaxeeg.preprocessing.study import Study, UncleanedStudy
from jaxeeg.preprocessing.windowing import Cut, cut_windows, epoch_seconds
from jaxeeg.settings import Preprocessing
from jaxeeg.settings.checks import check_positive
from jaxeeg.store import cache

# See `catalogue` for all that it may be.
Data = Any
# In Python, None for one of these leaves the data as they are.
_AS_THEY_ARE = ("band", "sfreq", "window")
_FOR_SIGNALS = ("hop", "band", "notch", "sfreq", "reference", "reject")
_REMEDIES = {
    "flat": "A channel that holds one value is saturated, unplugged or padded.",
    "non-finite": "A channel has empty cells, NaN or infinity there.",
    "marked bad": "Annotations that begin with BAD cover it.",
}


class Survey(NamedTuple):
    """What could be read, and every problem on the way."""

    study: Study | None
    cuts: list[Cut]
    problems: list[str]


def checked(data: Data, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """The options of an entry point, unless one of them comes too late for ready-made windows."""
    fixed = {field.name for field in fields(Preprocessing)} - {
        "subjects",
        "match_rank",
        "session_order",
    }
    unchanged = {name for name in _AS_THEY_ARE if options.get(name, 0) is None}
    options = {name: each for name, each in options.items() if name not in unchanged}
    splits = options.get("splits")
    require(
        splits is None
        or hasattr(splits, "get_n_splits")
        or (isinstance(data, Windows) and not options.get("subjects")),
        "A Split's rows are those of what load_windows returned, so pass that as the data, "
        "without --subjects.",
    )
    if isinstance(data, Windows):
        for name in fixed & set(options):
            raise InputError(f"These windows are cut already; {name} cannot change them.")
    elif unchanged:
        return options | _as_they_are(data, options, unchanged)
    return options


def _as_they_are(data: Data, options: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    """The values of these options that leave the first recording as it is."""
    own = {field.name for field in fields(Preprocessing)} - {*_AS_THEY_ARE, "hop"}
    how = Preprocessing.from_options({key: x for key, x in options.items() if key in own})
    if holds_features(data, how):
        return {}
    first = next(iter(catalogue(data, how).sources)).read()
    require(
        "window" not in names or first.is_epoched,
        f"window=None keeps epochs as they are, and {first.path} has none. Give it in seconds.",
    )
    sfreq = first.sfreq if "sfreq" in names else options.get("sfreq", Preprocessing.sfreq)
    check_positive("sfreq", sfreq)
    window = math.floor(round(epoch_seconds(first) * sfreq, 6)) / sfreq
    values = {"sfreq": sfreq, "band": (0.0, sfreq / 2), "window": window}
    return {name: values[name] for name in names}


def _on_epochs(cuts: Sequence[Cut], how: Preprocessing) -> list[str]:
    """What was done to epochs that came ready, and may have been filtered and cut with care."""
    if not (cut := next((each for each in cuts if each.epoch_seconds), None)):
        return []
    done = {
        "band": f"band-passed from {how.band[0]:g} to {how.band[1]:g} Hz" * bool(how.band[0]),
        "sfreq": f"resampled from {cut.rate:g} to {how.sfreq:g} Hz" * (cut.rate != how.sfreq),
        "window": f"cut from {cut.epoch_seconds:.3g} s into windows of {how.window:g} s"
        * (cut.epoch_seconds - how.window > 1.5 / how.sfreq),
    }
    steps, keep = filter(None, done.values()), [f"{name}=None" for name in done if done[name]]
    note = f"The epochs were {', '.join(steps)}. To take them as they are, pass {', '.join(keep)}."
    return [note] * bool(keep)


def load(data: Data, how: Preprocessing, extra: Sequence[Source] = ()) -> Study:
    """Ready-made windows only have their subjects picked. `extra` are a new person's recordings."""
    study, _, problems = survey(data, how, extra)
    Problems(problems).raise_any()
    assert study is not None
    return study


def survey(data: Data, how: Preprocessing, extra: Sequence[Source] = ()) -> Survey:
    problems = Problems()
    study, cuts = None, []
    with problems.noting():
        if (ready := _ready_made(data, how)) is not None:
            require(not extra, "Ready-made windows cannot be joined with a target's recordings.")
            labelling.check_subjects(how.subjects, ready.subjects)
            ready = ready[ready.table["subject"].isin(how.subjects)] if how.subjects else ready
            if how.session_order:
                ready = replace(ready, timeline=ready.timeline._replace(order=how.session_order))
            return Survey(Study(rank.matched(ready) if how.match_rank else ready), [], [])
        if not isinstance(data, Catalogue) and holds_features(data, how):
            features = on_shared_classes(load_features(data, how, extra))
            features = replace(features, loaded_with=_options(how))
            return Survey(Study(features), [], [])
        listed = data if isinstance(data, Catalogue) else catalogue(data, how)
        cuts = _cut_labelled(listed, problems)
        labels = [stretch.label for cut in cuts for stretch, _ in cut.origins]
        labelling.check_not_continuous(listed.name, labels, how)
        for source in extra:
            with problems.noting():
                cuts.append(cut_windows(source.read(), source.stretches, how))
        if cuts or not problems:
            windows = on_shared_classes(joined(cuts, listed))
            # Only their descriptions are still needed, and the signals may take gigabytes.
            cuts = [cut._replace(signals=cut.signals[:0].copy()) for cut in cuts]
            problems += copies(windows)
            names = {each.channel for each in windows.left_out if each.channel}
            check_excluded(how, {*windows.channels, *names})
            study = UncleanedStudy(windows, how)
    return Survey(study, cuts, list(problems))


def _ready_made(data: Data, how: Preprocessing) -> Windows | None:
    if not isinstance(data, str | os.PathLike):
        return data if isinstance(data, Windows) else None
    if isinstance(data, str) and data.partition(":")[0] in ("simulated", "stew", "seed-vig"):
        return None
    folder = local_path(data, "DATA")
    if data != "bashivan" and not any(os.path.exists(folder / name) for name in bashivan.FILES):  # noqa: PTH110
        return None
    usual = Preprocessing()
    require(
        how.window in (usual.window, 3.5)
        and all(
            getattr(how, name) == getattr(usual, name)
            for name in (*_FOR_SIGNALS, "classes", "channels", "exclude_channels")
        ),
        "The Bashivan set holds ready-made features of 3.5 s trials. "
        "Leave out --window, --classes and the options on channels, filters and cleaning.",
    )
    return bashivan.read_bashivan(
        bashivan.download() if data == "bashivan" else folder, os.fspath(data)
    )


def _cut_labelled(listed: Catalogue, problems: Problems) -> list[Cut]:
    how, cuts, subjects, labels = listed.how, [], set(), set()
    events, ranges, between = set(), how.class_choice().ranges, []
    for source in listed.sources:
        subjects |= {each.subject for each in source.stretches}
        stretches = [
            each for each in source.stretches if not how.subjects or each.subject in how.subjects
        ]
        if not stretches:
            continue
        with problems.noting():
            recording = source.read()
            names = {each.name for each in (*recording.events, *recording.triggers)}
            events |= names
            if how.events and listed.events_optional and not names:
                cuts.append(cut_windows(recording, [], how))
                continue
            stretches, notes = labelling.labelled(recording, stretches, how)
            labels |= {each.label for each in stretches}
            if ranges:
                between += labelling.in_no_class(recording, stretches, how)
            if stretches := labelling.picked(source.path, stretches, how):
                cuts.append(cut_windows(recording, stretches, how))
                cuts[-1].notes.extend(notes)
        if how.hop and how.hop < how.window:
            check_overlapping(listed.name, sum(cut.signals.size for cut in cuts), how.hop)
    with problems.noting():
        labelling.check_subjects(how.subjects, subjects)
        if labels:
            labelling.check_classes(how, labels | events if how.events else labels)
            labelling.check_block_ends(how, events)
    present = {stretch.label for cut in cuts for stretch, _ in cut.origins}
    absent = sorted((set(how.class_choice().order) or labels) - present, key=natural_order)
    if present and absent:
        cuts[0].notes.insert(
            0, f"No window is of the class {listing(absent)}: it is too short, or left out."
        )
    if ranges:
        require(cuts or problems, f"No label of {listed.name} lies in a range of --classes.")
    if between and cuts:
        # The recordings that were cut count such a stretch as not labelled.
        cut_already = {cut.path for cut in cuts}
        cuts[0].left_out.extend(each for each in between if each.path not in cut_already)
        seconds = sum(each.seconds for each in between)
        cuts[0].notes.insert(
            0,
            f"{len(between):,} labelled stretches ({seconds:.1f} s) are in no class of --classes.",
        )
    return cuts


def joined(cuts: Sequence[Cut], listed: Catalogue) -> Windows:
    """On the channels that all share, before any repair or common average."""
    how = listed.how
    cache.trim("filtered")
    left_out = [item for cut in cuts for item in cut.left_out]
    left_out += [LeftOut(cut.path, "no usable window") for cut in cuts if not cut.origins]
    left_out += [LeftOut(path, "does not match --pattern") for path in listed.unmatched]
    notes = [note for cut in cuts for note in cut.notes]
    if listed.name in ("the epochs", "the recordings"):
        notes += _on_epochs(cuts, how)
    if not any(cut.origins for cut in cuts):
        raise InputError(" ".join([_why_nothing(cuts, listed), *notes[:3]]))
    cuts = [cut for cut in cuts if cut.origins]
    channels = shared_channels(cuts)
    left_out += [
        LeftOut(cut.path, "not usable in every recording", channel)
        for cut in cuts
        for channel in cut.channels
        if channel not in channels
    ]
    rows = [
        (stretch.subject, stretch.session, stretch.label, cut.path, onset)
        for cut in cuts
        for stretch, onset in cut.origins
    ]
    origins = [(cut, x, (x.session, cut.path)) for cut in cuts for x, _ in cut.origins]
    timeline = Timeline(
        {key: date for cut, stretch, key in origins if (date := stretch.date or cut.date)},
        {key: cut.started for cut, _, key in origins if cut.started},
        how.session_order,
    )
    parts = [cut.signals[:, [cut.channels.index(each) for each in channels]] for cut in cuts]
    table = pd.DataFrame(rows, columns=["subject", "session", "label", "path", "onset"])
    if any(datasets := [str(stretch.dataset) for cut in cuts for stretch, _ in cut.origins]):
        table["dataset"] = datasets
    return Windows(
        signals=np.ascontiguousarray(np.concatenate(parts)),
        table=table,
        channels=channels,
        positions=positions_of(channels, how.montage),
        sfreq=how.sfreq,
        band=how.band,
        reference=how.reference,
        causal=how.causal,
        name=listed.name,
        simulated=listed.simulated,
        loaded_with=_options(how, epochs=any(cut.epoch_seconds for cut in cuts)),
        left_out=tuple(left_out),
        notes=tuple(notes),
        rates={cut.path: cut.rate for cut in cuts},
        marks={cut.path: cut.mark for cut in cuts},
        class_order=how.class_choice().order,
        hop=None if how.hop is None else how.hop_samples / how.sfreq,
        shifts=np.concatenate([cut.shifts for cut in cuts]),
        timeline=timeline,
        cleaning=Cleaning(
            notch=how.notch,
            mains=tuple(each for cut in cuts for each in cut.mains),
            lacking=tuple(lacking_many(cuts, [cut.origins[0][0].subject for cut in cuts])),
        ),
    )


def _options(how: Preprocessing, epochs: bool = False) -> dict[str, Any]:
    options = {field.name: getattr(how, field.name) for field in fields(Preprocessing)}
    return options | {"epochs": epochs}


def _why_nothing(cuts: Sequence[Cut], listed: Catalogue) -> str:
    seconds: dict[str, float] = {}
    for item in (item for cut in cuts for item in cut.left_out if item.seconds):
        seconds[item.reason] = seconds.get(item.reason, 0) + item.seconds
    reasons = sorted(seconds, key=lambda reason: -seconds[reason])
    start = f"{listed.name} has no usable stretch of {listed.how.window:g} s"
    if not reasons:
        return f"{start}: no event of a class lies within its recordings."
    faults = [reason for reason in reasons if reason in _REMEDIES]
    if gaps := sum(cut.gaps for cut in cuts):
        remedy = f"Gaps in the clock or counter, or boundaries, split it in {gaps:,} places."
    elif faults:
        remedy = _REMEDIES[faults[0]]
    else:
        remedy = "Try a shorter --window." if "shorter than a window" in reasons else ""
    parts = [f"{seconds[reason]:.4g} s {reason}" for reason in reasons]
    return f"{start}. Left out: {listing(parts)}. {remedy}".rstrip()
