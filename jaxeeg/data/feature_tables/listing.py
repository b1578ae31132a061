"""Whether DATA is ready-made features, and all the blocks that it stands for."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import pandas as pd

from jaxeeg.data.feature_tables import columns
from jaxeeg.data.feature_tables.block import Block, with_columns
from jaxeeg.data.feature_tables.cells import read_cells
from jaxeeg.data.feature_tables.files import TABLES, described_by, read_block
from jaxeeg.data.manifest import Entry, located, read_manifest
from jaxeeg.data.pattern import match_folder
from jaxeeg.data.readers import TEXT
from jaxeeg.data.readers.arrays import numpy_shapes
from jaxeeg.data.sets import seed_vig
from jaxeeg.electrodes import standard_name
from jaxeeg.errors import InputError, Problems, require
from jaxeeg.paths import local_path
from jaxeeg.settings import Preprocessing

# An epoch of signals has more samples than this, and a channel fewer bands.
_MOST_BANDS = 32
_ROWS_TO_JUDGE = 30
# What may be said of features from outside their own table.
_KNOWN = "subject", "session", "label", "date", "dataset"
FEATURE = re.compile(r"delta|theta|alpha|beta|gamma|psd|power|entropy|feat", re.IGNORECASE)


def holds_features(data: Any, how: Preprocessing) -> bool:
    """Without --features, only what cannot be signals or a manifest."""
    if how.features or isinstance(data, pd.DataFrame):
        return True
    if isinstance(data, tuple) and len(data) == 3:
        table = isinstance(data[0], pd.DataFrame) or len(getattr(data[0], "shape", ())) == 2
        return table or _are_bands(getattr(data[0], "shape", ()), how)
    if not isinstance(data, str | os.PathLike):
        return False
    if seed_vig.folder_of(data) is not None:
        return True
    with suppress(InputError, OSError, ValueError, BadZipFile):
        file = local_path(data, "DATA")
        if file.suffix.lower() == ".npz":
            return {"subject", "label"} <= set(described_by(list(numpy_shapes(file)), "", how))
        file = file / "manifest.csv" if file.is_dir() else file
        if how.pattern is None and file.suffix.lower() in TABLES and _names_a_subject(file):
            cells = read_cells(file, how.encoding, _ROWS_TO_JUDGE)
            for path in cells.filter(regex="(?i)^path$").to_numpy().ravel()[:1]:
                return _is_feature_file(located(file.parent, path), how)
            return _is_feature_table(cells, how)
    return False


def blocks_of(data: Any, how: Preprocessing) -> tuple[str, list[Block]]:
    """The data's name, and blocks that know their windows' subjects and labels."""
    if isinstance(data, pd.DataFrame):
        return "the table", [read_block(data, "the table", how)]
    if isinstance(data, tuple) and len(data) == 3:
        given = data[2] if isinstance(data[2], pd.DataFrame) else {"subject": data[2]}
        known = {key: given[key] for key in _KNOWN if key in given and key != "label"}
        return "X", [with_columns(read_block(data[0], "X", how), label=data[1], **known)]
    if isinstance(data, list):
        return "the features", list(_of_rows(data, how))
    require(isinstance(data, str | os.PathLike), f"DATA cannot be a {type(data).__name__}.")
    name = os.fspath(data)
    if (folder := seed_vig.folder_of(data)) is not None:
        return name, seed_vig.blocks(folder, how)
    place = local_path(name, "DATA")
    if how.pattern is not None:
        entries, _ = match_folder(place, how.pattern, labelled=False)
        return name, _of_entries(entries, place, how)
    place = place / "manifest.csv" if place.is_dir() else place
    if place.suffix.lower() in TABLES and "path" in _header(place, how):
        return name, _of_entries(read_manifest(place, False, how.encoding), place.parent, how)
    return name, [read_block(place, place.name, how)]


def _are_bands(shape: Sequence[int], how: Preprocessing) -> bool:
    return len(shape) == 3 and shape[2] <= _MOST_BANDS and how.rate is None


def _header(file: Path, how: Preprocessing) -> list[str]:
    return [name.lower() for name in read_cells(file, how.encoding, _ROWS_TO_JUDGE).columns]


def _names_a_subject(file: Path) -> bool:
    """A glance that spares reading a long recording."""
    with file.open("rb") as stream:
        start = stream.read(1 << 18).replace(b"\0", b"").lower()
    return file.suffix.lower() == ".xlsx" or bool(
        re.search(rb"sub|partic|person|driver|\bid\b", start)
    )


def _is_feature_file(file: Path, how: Preprocessing) -> bool:
    """Whether what a manifest lists is plainly no recording."""
    if file.suffix.lower() == ".npy":
        return _are_bands(numpy_shapes(file)["array"], how)
    if file.suffix.lower() not in TEXT or how.rate is not None:
        return False
    with file.open("rb") as stream:
        names = re.split(r"[,;\t]", stream.readline(1 << 18).decode(errors="ignore"))
    # Some headbands write band powers beside their samples.
    samples = any(standard_name(name.strip('" \r\n')) or "raw" in name.lower() for name in names)
    return not samples and 2 * sum(bool(FEATURE.search(name)) for name in names) > len(names)


def _is_feature_table(cells: pd.DataFrame, how: Preprocessing) -> bool:
    names = list(cells.columns)
    numeric = [
        name
        for name, column in cells.items()
        if not columns.why_no_feature(name)
        and column.str.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?").mean() > 0.5
    ]
    lists_files = any(
        column.str.contains(r"\.[A-Za-z]\w{1,4}$").all() and column.is_unique
        for _, column in cells.items()
    )
    # Columns that are plain electrodes hold samples.
    electrodes = sum(
        bool(
            standard_name(name)
            or re.fullmatch(r"(e|eeg|raw|(exg )?ch(an(nel)?)?)[ _.-]?\d+", name, re.I)
        )
        for name in numeric
        if not re.fullmatch(r"[fF]\d+", name)
    )
    return (
        not lists_files
        and (any(map(columns.is_subject, names)) or columns.id_column(cells) is not None)
        and 2 * electrodes < len(numeric)
        and how.rate is None
    )


def _of_rows(rows: list[Any], how: Preprocessing) -> Iterator[Block]:
    for number, row in enumerate(rows, 1):
        require(
            isinstance(row, Mapping)
            and {"recording", "subject"} <= set(row) <= {"recording", *_KNOWN},
            f"Row {number} needs the keys recording and subject, and may have session, label, "
            "date and dataset.",
        )
        given = row["recording"]
        path = os.fspath(given) if isinstance(given, str | os.PathLike) else f"recording {number}"
        known = {key: each for key, each in row.items() if key != "recording"}
        yield with_columns(read_block(given, path, how), **known)


def _of_entries(entries: Sequence[Entry], folder: Path, how: Preprocessing) -> list[Block]:
    """What the manifest says goes before a file's own columns."""
    blocks, problems = [], Problems()
    for path, (stretch, *others) in entries:
        with problems.noting():
            require(
                not others and not stretch.start and stretch.stop is None,
                f"{path} holds features, so it takes no start or stop. Give it a label column.",
            )
            known = {key: getattr(stretch, key) for key in _KNOWN}
            block = read_block(located(folder, path), path, how)
            blocks.append(with_columns(block, **{k: each for k, each in known.items() if each}))
    problems.raise_any()
    return blocks
