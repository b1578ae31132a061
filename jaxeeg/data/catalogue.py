"""What DATA stands for: a list of recordings with their subjects and labels, none read yet."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from jaxeeg.data import downloads
from jaxeeg.data.manifest import Entry, read_manifest
from jaxeeg.data.mne_formats import guarded, of_mne
from jaxeeg.data.pattern import match_folder
from jaxeeg.data.readers import TEXT, Readable, read_recording
from jaxeeg.data.recording import Recording, Stretch, as_epochs
from jaxeeg.data.simulated import simulate
from jaxeeg.errors import require
from jaxeeg.settings import Preprocessing, Reading
from jaxeeg.specs import parse_spec

UNLABELLED = Stretch(subject="", session="", label="")
KINDS = (
    "DATA is a manifest with the columns path,subject,label; a folder with --pattern; a BIDS root; "
    "or one of simulated, eegmat, bashivan and stew."
)
_STEW_CHANNELS = tuple("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split())  # noqa: SIM905


class Source(NamedTuple):
    path: str
    read: Callable[[], Recording]
    stretches: tuple[Stretch, ...]


class Catalogue(NamedTuple):
    """`how` has whatever the kind of data implies. `unmatched` files did not fit the pattern."""

    name: str
    sources: Iterable[Source]
    how: Preprocessing
    unmatched: Sequence[str] = ()
    simulated: bool = False


def catalogue(data: Any, how: Preprocessing) -> Catalogue:
    if not isinstance(data, str | os.PathLike):
        return _in_memory(data, how)
    name = os.fspath(data)
    kind, _, rest = name.partition(":") if isinstance(data, str) else ("", "", "")
    if kind == "simulated":
        return Catalogue(name, _simulated(name), how, simulated=True)
    if kind == "eegmat" and not rest:
        return Catalogue(name, _eegmat(how), how)
    if kind == "stew":
        return _stew(name, Path(rest) if rest else downloads.cache_folder("stew"), how)
    place = Path(name)
    require(place.exists(), f"{place} does not exist. {KINDS}")
    if how.pattern is not None:
        require(place.is_dir(), f"--pattern needs a folder, and {place} is none.")
        entries, unmatched = match_folder(place, how.pattern, not how.events)
        return Catalogue(name, _files(entries, place, how), how, unmatched)
    if place.is_dir():
        if (place / "dataset_description.json").exists():
            return _bids(name, place, how)
        if any(place.glob("sub*_lo.txt")):
            return _stew(name, place, how)
        place /= "manifest.csv"
        require(
            place.exists(),
            f"{name} is a folder without a manifest.csv. "
            "Add --pattern, such as 'S{subject}_{label}.edf'.",
        )
    require(place.suffix.lower() in (*TEXT, ".xlsx", ""), f"{place} is no manifest. {KINDS}")
    return Catalogue(
        name, _files(read_manifest(place, not how.events, how.encoding), place.parent, how), how
    )


def unlabelled(recordings: Any, how: Reading) -> list[Source]:
    """One recording or several, of nobody in particular."""
    several = recordings if isinstance(recordings, list | tuple) else [recordings]
    return [_source(each, f"recording {n + 1}", how, UNLABELLED) for n, each in enumerate(several)]


def _source(recording: Readable, otherwise: str, how: Reading, *stretches: Stretch) -> Source:
    path = os.fspath(recording) if isinstance(recording, str | os.PathLike) else otherwise
    return Source(path, partial(read_recording, recording, path, how), stretches)


def _files(entries: Sequence[Entry], folder: Path, how: Reading) -> list[Source]:
    return [
        Source(path, partial(read_recording, folder / path, path, how), stretches)
        for path, stretches in entries
    ]


def _simulated(spec: str) -> Iterator[Source]:
    options = parse_spec("data set", spec, {"simulated": simulate}).options
    for recording, stretches in simulate(**options):
        yield Source(recording.path, recording._replace, stretches)


def _eegmat(how: Preprocessing) -> list[Source]:
    folder, names = downloads.eegmat(how.subjects)
    labels = {"1": "rest", "2": "arithmetic"}
    return _files(
        [Entry(name, (Stretch(name[7:9], "", labels[name[10]]),)) for name in names], folder, how
    )


def _stew(name: str, folder: Path, how: Preprocessing) -> Catalogue:
    require(
        any(folder.glob("sub*_lo.txt")),
        f"{folder} holds no subNN_lo.txt. STEW cannot be downloaded for you: put its files there, "
        "or give their folder as stew:FOLDER.",
    )
    entries, _ = match_folder(folder, "sub{subject}_{label}.txt", labelled=True)
    return Catalogue(
        name, _files(entries, folder, replace(how, rate=128, channel_names=_STEW_CHANNELS)), how
    )


def _bids(name: str, root: Path, how: Preprocessing) -> Catalogue:
    """The label is the task if there are several, and otherwise comes from the events."""
    import mne_bids

    extensions = [".edf", ".bdf", ".vhdr", ".set"]
    paths = mne_bids.find_matching_paths(
        root, datatypes="eeg", suffixes="eeg", extensions=extensions, ignore_nosub=True
    )
    require(paths, f"{root} is a BIDS root without EEG recordings.")
    how = replace(how, events=how.events or len({path.task for path in paths}) == 1)

    def read(path: Any, shown: str) -> Recording:
        return guarded(
            path.fpath,
            lambda: of_mne(mne_bids.read_raw_bids(path, how.reader_arguments()), shown, how),
        )

    shown = {path.fpath.relative_to(root).as_posix(): path for path in paths}
    sources = [
        Source(
            key, partial(read, path, key), (Stretch(path.subject, path.session or "", path.task),)
        )
        for key, path in sorted(shown.items())
    ]
    return Catalogue(name, sources, how)


def _in_memory(data: Any, how: Preprocessing) -> Catalogue:
    if (
        isinstance(data, tuple)
        and len(data) == 3
        and isinstance(data[0], np.ndarray | mne.BaseEpochs)
    ):
        return Catalogue(
            "the epochs", _epochs(data[0], data[1], data[2], how), replace(how, events=True)
        )
    require(
        isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data),
        "In Python, DATA may also be (X, y, metadata), or a list of rows such as "
        f"{{'recording': raw, 'subject': '01', 'label': 'rest'}}, "
        f"but not this {type(data).__name__}.",
    )
    sources, required = [], {"recording", "subject"} | (set() if how.events else {"label"})
    for number, row in enumerate(data, 1):
        require(
            required <= set(row) <= {"recording", *Stretch._fields},
            f"Row {number} has the keys {sorted(row)}. It needs {sorted(required)}, "
            "and may have session, start and stop.",
        )
        names = (str(row.get(key, "")) for key in ("subject", "session", "label"))
        stretch = Stretch._make((*names, row.get("start", 0.0), row.get("stop")))
        require(
            0 <= stretch.start < (stretch.stop or np.inf),
            f"Row {number}: stop must come after start.",
        )
        sources.append(_source(row["recording"], f"recording {number}", how, stretch))
    return Catalogue("the recordings", sources, how)


def _epochs(epochs: Any, labels: Any, metadata: Any, how: Preprocessing) -> list[Source]:
    """MOABB's triple. `metadata` has a subject column, or is each epoch's subject."""
    table = (
        metadata
        if isinstance(metadata, pd.DataFrame)
        else pd.DataFrame({"subject": np.ravel(metadata)})
    )
    labels = np.ravel(labels).astype(str)
    require("subject" in table, "metadata has no column named 'subject'.")
    require(not table["subject"].isna().any(), "metadata leaves some subjects empty.")
    require(
        len(epochs) == len(labels) == len(table),
        f"X, y and metadata differ in length: {len(epochs)}, {len(labels)} and {len(table)}.",
    )
    if isinstance(epochs, np.ndarray):
        require(epochs.ndim == 3, f"X must be epoch × channel × time, not {epochs.shape}.")
        how = replace(
            how,
            channel_names=how.channel_names or tuple(f"Ch{n + 1}" for n in range(epochs.shape[1])),
        )

    def read(rows: np.ndarray, path: str) -> Recording:
        return as_epochs(read_recording(epochs[rows], path, how), labels[rows].tolist())

    keys = table.reindex(columns=["subject", "session"], fill_value="").astype(str)
    return [
        Source(
            path := f"{subject}/{session}".rstrip("/"),
            partial(read, rows, path),
            (Stretch(subject, session, ""),),
        )
        for (subject, session), rows in keys.groupby(["subject", "session"]).indices.items()
    ]
