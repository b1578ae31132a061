"""From whatever DATA names to one set of windows."""

import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from jaxeeg.data import bashivan
from jaxeeg.data.channels import positions_of
from jaxeeg.data.cleaning import Cut, cut_windows
from jaxeeg.data.manifest import read_manifest
from jaxeeg.data.recording import Recording, Stretch, read_recording
from jaxeeg.data.simulated import simulate
from jaxeeg.data.windows import LeftOut, Windows, natural_order
from jaxeeg.errors import InputError, require, unknown
from jaxeeg.settings import Preprocessing
from jaxeeg.specs import parse_spec

Data = str | os.PathLike[str] | Windows
Labelled = tuple[Recording, tuple[Stretch, ...]]


def load(data: Data, how: Preprocessing) -> Windows:
    """Windows from a manifest or a named set. Ready-made ones only have their subjects picked."""
    if isinstance(data, Windows):
        return _pick_subjects(data, how.subjects)
    require(
        isinstance(data, str | os.PathLike),
        f"DATA must be a manifest, 'simulated' or Windows, not {type(data).__name__}.",
    )
    if data == "bashivan" or any(Path(data, name).exists() for name in bashivan.FILES):
        require(
            (how.window in (Preprocessing.window, 3.5), how.band, how.sfreq, how.reference)
            == (True, Preprocessing.band, Preprocessing.sfreq, "recorded"),
            "The Bashivan set holds ready-made features of 3.5 s trials. "
            "Leave out --window, --band, --sfreq and --reference.",
        )
        folder = bashivan.download() if data == "bashivan" else Path(data)
        return _pick_subjects(bashivan.read_bashivan(folder, os.fspath(data)), how.subjects)
    simulated = isinstance(data, str) and data.partition(":")[0] == "simulated"
    source = _from_simulator(str(data), how) if simulated else _from_manifest(Path(data), how)
    cuts = [cut_windows(recording, stretches, how) for recording, stretches in source]
    windows = _combine(cuts, how, os.fspath(data), simulated)
    _refuse_copies(windows)
    return windows


def _from_simulator(spec: str, how: Preprocessing) -> Iterator[Labelled]:
    _, options = parse_spec("data set", spec, {"simulated": simulate})
    seen = set()
    for recording, stretches in simulate(**options):
        seen.add(stretches[0].subject)
        if picked := _picked(stretches, how.subjects):
            yield recording, picked
    _check_subjects(how.subjects, seen)


def _from_manifest(manifest: Path, how: Preprocessing) -> Iterator[Labelled]:
    mend = "Give a CSV manifest with the columns path,subject,label, 'simulated' or 'bashivan'."
    require(manifest.exists(), f"{manifest} does not exist. {mend}")
    require(not manifest.is_dir(), f"{manifest} is a folder. {mend}")
    require(manifest.suffix.lower() in (".csv", ".tsv", ".txt", ""), f"{manifest}: {mend}")
    entries = read_manifest(manifest)
    _check_subjects(how.subjects, {each.subject for entry in entries for each in entry.stretches})
    entries = [entry for entry in entries if _picked(entry.stretches, how.subjects)]
    if missing := [entry.path for entry in entries if not entry.file.exists()]:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(
            f"{manifest} lists files that do not exist: {', '.join(missing[:5])}{more}. "
            "Paths count from the manifest's folder."
        )
    for entry in entries:
        # Not the resolved file: a link's target may lack the extension that picks the reader.
        recording = read_recording(manifest.parent / entry.path, entry.path)
        yield recording, _picked(entry.stretches, how.subjects)


def _picked(stretches: Iterable[Stretch], subjects: Collection[str]) -> tuple[Stretch, ...]:
    return tuple(each for each in stretches if not subjects or each.subject in subjects)


def _check_subjects(wanted: Iterable[str], present: Collection[str]) -> None:
    for subject in wanted:
        if subject not in present:
            raise unknown("subject", subject, sorted(present, key=natural_order))


def _pick_subjects(windows: Windows, subjects: Collection[str]) -> Windows:
    if not subjects:
        return windows
    _check_subjects(subjects, windows.subjects)
    keep = windows.table["subject"].isin(subjects).to_numpy()
    table = windows.table[keep].reset_index(drop=True)
    return replace(windows, signals=windows.signals[keep], table=table)


def _combine(cuts: list[Cut], how: Preprocessing, name: str, simulated: bool) -> Windows:
    left_out = [item for cut in cuts for item in cut.left_out]
    left_out += [LeftOut(cut.path, "no usable window") for cut in cuts if not cut.origins]
    cuts = [cut for cut in cuts if cut.origins]
    require(
        cuts,
        f"{name} has no usable stretch of {how.window:g} s: all are shorter, flat or marked bad. "
        "Try a shorter --window.",
    )
    shared = set(cuts[0].channels)
    for cut in cuts:
        require(
            shared & set(cut.channels),
            f"{cut.path} ({', '.join(cut.channels)}) shares no channel with the files before it "
            f"({', '.join(sorted(shared))}). Name the channels alike, or leave it out.",
        )
        shared &= set(cut.channels)
    # Sorted, so that results do not depend on which file comes first.
    channels = tuple(sorted(shared, key=natural_order))
    left_out += [
        LeftOut(cut.path, "not usable in every recording", channel)
        for cut in cuts
        for channel in cut.channels
        if channel not in shared
    ]
    rows = [
        (stretch.subject, stretch.session, stretch.label, cut.path, onset)
        for cut in cuts
        for stretch, onset in cut.origins
    ]
    parts = [cut.signals[:, [cut.channels.index(each) for each in channels]] for cut in cuts]
    signals = np.ascontiguousarray(np.concatenate(parts))
    if how.reference == "average":
        require(len(channels) > 1, "--reference average needs at least two channels.")
        signals -= signals.mean(axis=1, keepdims=True)
    return Windows(
        signals=signals,
        reference=how.reference,
        table=pd.DataFrame(rows, columns=["subject", "session", "label", "path", "onset"]),
        channels=channels,
        positions=positions_of(channels),
        sfreq=how.sfreq,
        band=how.band,
        name=name,
        simulated=simulated,
        left_out=tuple(left_out),
    )


def _refuse_copies(windows: Windows) -> None:
    """The same samples under two subjects would be trained on and then scored."""
    table = windows.table.assign(fingerprint=windows.fingerprints)
    firsts = table.groupby("fingerprint")[["subject", "path"]].transform("first")
    for index in table.index[table["subject"] != firsts["subject"]]:
        raise InputError(
            f"{firsts['path'][index]} (subject {firsts['subject'][index]}) and "
            f"{table['path'][index]} (subject {table['subject'][index]}) hold the same samples, "
            "which would leak from training into scoring. Remove one."
        )
