"""What DATA stands for: a list of recordings with their subjects and labels, none read yet."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from jaxeeg.data.manifest import read_manifest
from jaxeeg.data.pattern import match_folder
from jaxeeg.data.readers import TEXT, Readable, read_recording
from jaxeeg.data.recording import Recording, Stretch, as_epochs
from jaxeeg.data.sets import bids, downloads, eegmat, stew
from jaxeeg.data.simulated import simulate
from jaxeeg.data.sources import Catalogue, Source, of_entries
from jaxeeg.errors import require
from jaxeeg.paths import local_path
from jaxeeg.settings import Preprocessing, Reading
from jaxeeg.specs import parse_spec

UNLABELLED = Stretch(subject="", session="", label="")
KINDS = (
    "DATA is a manifest with the columns path,subject,label; a folder with --pattern; a BIDS root; "
    "a table of features with columns for subject and label; "
    "or one of simulated, eegmat, bashivan, stew and seed-vig:FOLDER."
)


def catalogue(data: Any, how: Preprocessing) -> Catalogue:
    if how.tasks:
        root = local_path(data, "DATA") if isinstance(data, str | os.PathLike) else None
        require(root and bids.is_bids(root) and not how.pattern, "--tasks needs a BIDS root.")
    if not isinstance(data, str | os.PathLike):
        return _in_memory(data, how)
    name = os.fspath(data)
    kind, _, rest = name.partition(":") if isinstance(data, str) else ("", "", "")
    if kind == "simulated":
        return Catalogue(name, _simulated(name), how, simulated=True)
    if kind == "eegmat" and not rest:
        return Catalogue(name, eegmat.sources(how), how)
    if kind == "stew":
        folder = local_path(rest, "STEW's folder") if rest else downloads.cache_folder("stew")
        return Catalogue(name, stew.sources(folder, how), how)
    place = local_path(name, "DATA")
    require(place.exists(), f"{place} does not exist. {KINDS}")
    if how.pattern is not None:
        require(place.is_dir(), f"--pattern needs a folder, and {place} is none.")
        entries, unmatched = match_folder(place, how.pattern, not how.events)
        return Catalogue(name, of_entries(entries, place, how), how, unmatched)
    if place.is_dir():
        if bids.is_bids(place):
            return bids.catalogue(name, place, how)
        if stew.is_stew(place):
            return Catalogue(name, stew.sources(place, how), how)
        place /= "manifest.csv"
        require(
            place.exists(),
            f"{name} is a folder without a manifest.csv. "
            "Add --pattern, such as 'S{subject}_{label}.edf'.",
        )
    require(place.suffix.lower() in (*TEXT, ".xlsx", ""), f"{place} is no manifest. {KINDS}")
    return Catalogue(
        name, of_entries(read_manifest(place, not how.events, how.encoding), place.parent, how), how
    )


def unlabelled(recordings: Any, how: Reading) -> list[Source]:
    """One recording or several, of nobody in particular."""
    several = recordings if isinstance(recordings, list | tuple) else [recordings]
    return [_source(each, f"recording {n + 1}", how, UNLABELLED) for n, each in enumerate(several)]


def _source(recording: Readable, otherwise: str, how: Reading, *stretches: Stretch) -> Source:
    path = os.fspath(recording) if isinstance(recording, str | os.PathLike) else otherwise
    return Source(path, partial(read_recording, recording, path, how), stretches, recording)


def _simulated(spec: str) -> Iterator[Source]:
    options = parse_spec("data set", spec, {"simulated": simulate}).options
    for recording, stretches in simulate(**options):
        yield Source(recording.path, recording._replace, stretches)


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
        recording = read_recording(epochs[rows], path, how)
        before = round(recording.baselines[0][1] * recording.sfreq) if recording.baselines else 0
        return as_epochs(recording, labels[rows].tolist(), before)

    keys = table.reindex(columns=["subject", "session"], fill_value="").astype(str)
    return [
        Source(
            path := f"{subject}/{session}".rstrip("/"),
            partial(read, rows, path),
            (Stretch(subject, session, ""),),
        )
        for (subject, session), rows in keys.groupby(["subject", "session"]).indices.items()
    ]
