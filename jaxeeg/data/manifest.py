"""The manifest: a table that says whose recording is which, and in what state."""

import difflib
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from jaxeeg.data.recording import Stretch
from jaxeeg.data.text import Row, read_rows
from jaxeeg.errors import InputError, Problems, require
from jaxeeg.paths import local_path

_REQUIRED = ("path", "subject", "label")
_OPTIONAL = ("session", "start", "stop")
_OTHER_NAMES = {"end": "stop", "duration": "stop", "offset": "stop", "onset": "start"}


class Entry(NamedTuple):
    """One file and its labelled stretches. `path` is as written, with forward slashes."""

    path: str
    stretches: tuple[Stretch, ...]


def is_manifest(file: Path) -> bool:
    """Whether a file looks more like a manifest than like a recording."""
    if file.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return file.suffix.lower() == ".xlsx"
    with file.open("rb") as stream:
        start = stream.read(4096).replace(b"\0", b"").lower()
    if re.search(rb"\bpath\b(?![ ]*[:=])", start):
        return True
    # A recording may have a column for its subject too, but is nearly all numbers.
    letters, digits = (len(re.findall(kind, start)) for kind in (rb"[a-z]", rb"\d"))
    return bool(re.search(rb"\bsubject\b(?![ ]*[:=])", start)) and letters > digits / 2


def read_manifest(
    manifest: Path, labelled: bool = True, encoding: str | None = None
) -> list[Entry]:
    """Unless it is `labelled`, the manifest needs no label column."""
    hint = " For a table of ready-made features, add --features."
    rows = read_rows(manifest, _REQUIRED[: 2 + labelled], encoding, hint)
    require(rows, f"{manifest} lists no recordings. Add a row for each below the column names.")
    _check_columns(manifest, rows[0].cells)
    return entries_of(rows, manifest, manifest.parent, labelled)


def entries_of(rows: list[Row], origin: Path, folder: Path, labelled: bool) -> list[Entry]:
    problems = Problems()
    by_file: dict[Path, list[tuple[Stretch, Row]]] = defaultdict(list)
    for row in rows:
        with problems.noting():
            where = f"{origin}, {row.place}"
            stretch = _stretch(row, where, labelled)
            by_file[_resolved(located(folder, _path(row), f"{where}: the path"), where)].append(
                (stretch, row)
            )
    for column in ("subject", "label", "session"):
        problems += doubtful_spellings(origin, column, rows)
    for listed in by_file.values():
        listed.sort(key=lambda item: item[0].start)
        problems += [
            f"{origin}, {first.place} and {second.place}: both cover the same part of "
            f"{_path(first)}. Remove one, or give them a start and stop that do not overlap."
            for (earlier, first), (later, second) in pairwise(listed)
            if earlier.stop is None or earlier.stop > later.start
        ]
    problems.raise_any()
    return [
        Entry(_path(listed[0][1]), tuple(item[0] for item in listed)) for listed in by_file.values()
    ]


def located(folder: Path, path: str, what: str = "A recording") -> Path:
    """Where a listed file is: in `folder`, unless its path is absolute or begins with ~."""
    # A Mac and other systems store an accent in a name differently.
    spellings = (path, normalize("NFC", path), normalize("NFD", path))
    files = [folder / local_path(each, what) for each in spellings]
    return next(filter(os.path.lexists, files), files[0])


def _path(row: Row) -> str:
    return row.cells["path"].replace("\\", "/")


def _resolved(file: Path, where: str) -> Path:
    try:
        file.exists()
        return file.resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{where}: this system cannot use the path ({error!s:.80}).") from error


def _stretch(row: Row, where: str, labelled: bool) -> Stretch:
    for column in _REQUIRED[: 2 + labelled]:
        require(row.cells[column], f"{where}: the {column} is empty. Fill it in or remove the row.")
    start, stop = (_seconds(row.cells.get(name, ""), name, where) for name in ("start", "stop"))
    start = start or 0.0
    require(stop is None or stop > start, f"{where}: stop must come after start.")
    cells = row.cells
    return Stretch(cells["subject"], cells.get("session", ""), cells.get("label", ""), start, stop)


def _seconds(text: str, column: str, where: str) -> float | None:
    if not text:
        return None
    require(
        not re.fullmatch(r"[1-9]\d{0,2},\d{3}", text),
        f"{where}: the comma in {column} '{text}' could mark decimals or thousands. "
        "Write it with a decimal point and no grouping.",
    )
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    require(
        0 <= seconds < 1e9,
        f"{where}: {column} must be seconds from the first sample, such as 12.5, not '{text}'.",
    )
    return seconds


def _check_columns(manifest: Path, columns: Iterable[str]) -> None:
    """Other columns are ignored, but ignoring a misnamed `stop` would mislabel data."""
    present = list(columns)
    absent = [name for name in _OPTIONAL if name not in present]
    for column in present:
        if column in _OPTIONAL:
            continue
        word = re.split(r"[^a-z]", column)[0]
        for meant in difflib.get_close_matches(_OTHER_NAMES.get(word, word), absent, 1, 0.8):
            raise InputError(
                f"{manifest} has a column '{column}' but none named '{meant}'. If it is the "
                f"{meant}, name it so (start and stop are seconds from the first sample); "
                "if not, remove it."
            )


def doubtful_spellings(origin: Path | str, column: str, rows: list[Row]) -> Iterator[str]:
    """Read as two people, 01 and 1 would put the target among its own sources."""
    seen: dict[str, Row] = {}
    firsts: dict[str, Row] = {}
    for row in rows:
        firsts.setdefault(row.cells.get(column, ""), row)
    for value, row in firsts.items():
        plain = re.sub(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+$", "", normalize("NFKC", value).casefold())
        plain = plain.rstrip(".,;")
        if (other := seen.setdefault(plain, row)) is not row:
            yield (
                f"{origin}, {other.place} and {row.place}: are '{other.cells[column]}' and "
                f"'{value}' the same {column}? Spell them alike, or more differently."
            )
