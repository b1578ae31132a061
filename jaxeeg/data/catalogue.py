"""What DATA stands for: a list of recordings with their subjects and labels, none read yet."""

import os
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from jaxeeg.data.manifest import (
    doubtful_spellings,
    read_manifest,
    resolved,
    several_datasets,
    stretches_of,
    without_missing,
)
from jaxeeg.data.pattern import match_folder
from jaxeeg.data.readers import TEXT, Readable, read_recording
from jaxeeg.data.recording import Recording, Stretch, as_epochs
from jaxeeg.data.sets import bids, downloads, eegmat, stew
from jaxeeg.data.simulated import simulate
from jaxeeg.data.sources import Catalogue, Source, of_entries
from jaxeeg.data.text import MISSING, Row
from jaxeeg.errors import Problems, require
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
    rows, required = [], {"recording", "subject"} | (set() if how.events else {"label"})
    for number, row in enumerate(data, 1):
        require(
            required <= set(row) <= {"recording", *Stretch._fields},
            f"Row {number} has the keys {sorted(map(str, row))}. It needs {sorted(required)}, "
            "and may have session, date, dataset, start and stop.",
        )
        given = row["recording"]
        named = isinstance(given, str | os.PathLike | float | None)
        cells = {key: str(each).strip() for key, each in row.items() if key != "recording"}
        path = str(given) if named else f"recording {number}"
        rows.append(Row(f"row {number}", cells | {"path": path}))
    given = {row.place: each["recording"] for row, each in zip(rows, data, strict=True)}

    def identify(row: Row, where: str) -> Hashable:
        if isinstance(each := given[row.place], str | os.PathLike):
            return resolved(local_path(each, where), where)
        return id(each)

    rows = without_missing(rows, "The list", not how.events)
    groups = stretches_of(rows, "The list", not how.events, identify)
    stretches = {row.place: stretch for listed in groups for stretch, row in listed}
    sources = [
        _source(given[place], cells["path"], how, stretches[place])
        for place, cells in rows
        if place in stretches
    ]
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
    require(
        len(epochs) == len(labels) == len(table),
        f"X, y and metadata differ in length: {len(epochs)}, {len(labels)} and {len(table)}.",
    )
    datasets = np.full(len(table), "")
    if "dataset" in table and several_datasets(table["dataset"]):
        datasets = table["dataset"].to_numpy(str)
        table = table.assign(subject=datasets + ("/" + table["subject"].astype(str)))
    keys = _described(table.assign(label=labels))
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

    return [
        Source(
            path := f"{subject}/{session}".rstrip("/"),
            partial(read, rows, path),
            (
                Stretch(
                    subject, session, "", date=keys["date"].iloc[rows[0]], dataset=datasets[rows[0]]
                ),
            ),
        )
        for (subject, session), rows in keys.groupby(["subject", "session"]).indices.items()
    ]


def _described(table: pd.DataFrame) -> pd.DataFrame:
    """Each epoch's subject, session, label and date as text, checked as a manifest's cells are."""
    texts = table.reindex(columns=["subject", "session", "label", "date"], fill_value="")
    texts = texts.astype(object).map(str).reset_index(drop=True)
    firsts = texts.drop_duplicates().to_dict("index")
    rows = [Row(f"epoch {n + 1}", cells) for n, cells in firsts.items()]
    origin, problems = "(X, y, metadata)", Problems()
    for column in ("subject", "label"):
        for place, _ in (row for row in rows if not row.cells[column].strip()):
            problems.append(f"{origin}, {place}: the {column} is empty. Fill it in.")
    rows = without_missing(rows, origin, labelled=True)
    for column in ("subject", "session", "label"):
        problems += doubtful_spellings(origin, column, rows)
    problems.raise_any()
    return texts.mask(texts.isin(MISSING), "")
