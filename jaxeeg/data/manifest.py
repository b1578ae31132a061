"""The manifest: a table that says whose recording is which, and in what state."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from jaxeeg.data.recording import Stretch
from jaxeeg.data.text import Row, read_rows
from jaxeeg.errors import InputError, require

_REQUIRED = ("path", "subject", "label")
_OPTIONAL = ("session", "start", "stop")
_OTHER_NAMES = {"end": "stop", "duration": "stop", "offset": "stop", "onset": "start"}


class Entry(NamedTuple):
    """One file and its labelled stretches. `path` is as written, with forward slashes."""

    path: str
    file: Path
    stretches: tuple[Stretch, ...]


def read_manifest(manifest: Path) -> list[Entry]:
    rows = read_rows(manifest, _REQUIRED)
    require(rows, f"{manifest} lists no recordings. Add a row for each below the column names.")
    _check_columns(manifest, rows[0].cells)
    by_file: dict[Path, list[tuple[Stretch, Row]]] = defaultdict(list)
    for row in rows:
        where = f"{manifest}, line {row.line}"
        stretch = _stretch(row, where)
        try:
            file = (manifest.parent / _path(row)).resolve()
            file.exists()
        except (OSError, UnicodeError, RuntimeError) as error:
            raise InputError(f"{where}: this system cannot use the path ({error}).") from error
        by_file[file].append((stretch, row))
    for column in ("subject", "label", "session"):
        _check_spellings(manifest, column, rows)
    entries = []
    for file, listed in by_file.items():
        listed.sort(key=lambda item: item[0].start)
        for (earlier, first), (later, second) in pairwise(listed):
            require(
                earlier.stop is not None and earlier.stop <= later.start,
                f"{manifest}, lines {first.line} and {second.line}: both cover the same part of "
                f"{_path(first)}. Remove one, or give them a start and stop that do not overlap.",
            )
        entries.append(Entry(_path(listed[0][1]), file, tuple(item[0] for item in listed)))
    return entries


def _path(row: Row) -> str:
    return row.cells["path"].replace("\\", "/")


def _stretch(row: Row, where: str) -> Stretch:
    for column in _REQUIRED:
        require(row.cells[column], f"{where}: the {column} is empty. Fill it in or remove the row.")
    start, stop = (_seconds(row.cells.get(name, ""), name, where) for name in ("start", "stop"))
    start = start or 0.0
    require(stop is None or stop > start, f"{where}: stop must come after start.")
    cells = row.cells
    return Stretch(cells["subject"], cells.get("session", ""), cells["label"], start, stop)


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


def _check_spellings(manifest: Path, column: str, rows: list[Row]) -> None:
    """Read as two people, 01 and 1 would put the target among its own sources."""
    seen: dict[str, Row] = {}
    for row in rows:
        value = row.cells.get(column, "")
        plain = re.sub(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+$", "", normalize("NFKC", value).casefold())
        first = seen.setdefault(plain, row)
        require(
            first.cells.get(column, "") == value,
            f"{manifest}, lines {first.line} and {row.line}: are '{first.cells.get(column)}' and "
            f"'{value}' the same {column}? Spell them alike, or more differently.",
        )
