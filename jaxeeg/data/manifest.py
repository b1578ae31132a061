"""The manifest: a table that says whose recording is which, and in what state."""

import difflib
import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from jaxeeg.data.readers.files import part_before
from jaxeeg.data.recording import Stretch
from jaxeeg.data.text import HEADER_WITHIN, MISSING, Row, read_rows
from jaxeeg.errors import InputError, Problems, require
from jaxeeg.paths import local_path

_REQUIRED = ("path", "subject", "label")
_SUBJECT_NAMES = ("subject", "subject_id", "participant", "participant_id", "id")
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
        lines = stream.read(1 << 17).replace(b"\0", b"").lower().splitlines()
    heads = [set(re.split(rb"[^a-z_]+", line)) for line in lines[:HEADER_WITHIN]]
    if not any(words & {b"path", b"subject"} for words in heads):
        return False
    # A recording's header may have these words too, but its rows are nearly all numbers.
    rows = b" ".join(lines[len(lines) // 2 :])
    letters, digits = (len(re.findall(kind, rows)) for kind in (rb"[a-z]", rb"\d"))
    return letters > digits / 2 or bool(re.search(rb"\w\.[a-df-z][a-z]{2}", rows))


def read_manifest(
    manifest: Path, labelled: bool = True, encoding: str | None = None
) -> list[Entry]:
    """Unless it is `labelled`, the manifest needs no label column."""
    hint = (
        " If it holds samples, save each person's to a file of its own, and list those in a "
        "manifest. For a table of ready-made features, add --features."
    )
    required = ("path", "|".join(_SUBJECT_NAMES), "label")[: 2 + labelled]
    rows = read_rows(manifest, required, encoding, hint)
    require(rows, f"{manifest} lists no recordings. Add a row for each below the column names.")
    _check_columns(manifest, rows[0].cells)
    column = next(name for name in _SUBJECT_NAMES if name in rows[0].cells)
    require(
        column != "id" or len({row.cells["id"] for row in rows}) < len(rows),
        f"In {manifest}, each row has an ID of its own. If that is the person, name it 'subject'.",
    )
    rows = [Row(place, cells | {"subject": cells[column]}) for place, cells in rows]
    return entries_of(
        without_missing(rows, manifest, labelled), manifest, manifest.parent, labelled
    )


def without_missing(rows: list[Row], origin: Path | str, labelled: bool) -> list[Row]:
    """NA, nan, None and the like are empty cells, and refused where a default would be a guess."""
    problems = Problems()
    has_sessions = any(row.cells.get("session", "") not in MISSING for row in rows)
    for place, cells in rows:
        needed = [*_REQUIRED[: 2 + labelled], *["session"] * has_sessions]
        needed += ["start"] * ("stop" not in cells or cells["stop"] not in MISSING)
        problems += [
            f"{origin}, {place}: the {name} is missing ({cells[name]}). Fill it in or remove the "
            "row. If that is its name, spell it otherwise."
            for name in needed
            if cells.get(name) and cells[name] in MISSING
        ]
    problems.raise_any()
    return [Row(x.place, {k: v * (v not in MISSING) for k, v in x.cells.items()}) for x in rows]


def entries_of(rows: list[Row], origin: Path, folder: Path, labelled: bool) -> list[Entry]:
    def file_of(row: Row, where: str) -> Path:
        return resolved(located(folder, _path(row), f"{where}: the path"), where)

    return [
        Entry(_path(listed[0][1]), tuple(item[0] for item in listed))
        for listed in stretches_of(rows, origin, labelled, file_of)
    ]


def several_datasets(names: Iterable[object]) -> bool:
    """Whether these are several sets' names. A person in "train" and "test" is not two people."""
    distinct = set(map(str, names)) - {"", *MISSING}
    parts = r"(train(ing)?|test(ing)?|val(id(ation)?)?|dev|eval(uation)?|hold.?out)[ _-]?(set)?"
    return len(distinct) > 1 and not all(re.fullmatch(parts, x, re.I) for x in distinct)


def by_dataset(rows: list[Row], origin: Path | str) -> list[Row]:
    """Of several data sets, each goes before its subjects' names, so namesakes stay two people."""
    if not several_datasets(row.cells.get("dataset", "") for row in rows):
        return [Row(place, cells | {"dataset": ""}) for place, cells in rows]
    for place, cells in rows:
        require(cells.get("dataset"), f"{origin}, {place}: the dataset is empty. Fill it in.")
    Problems(doubtful_spellings(origin, "dataset", rows)).raise_any()
    return [
        Row(place, x | {"subject": x["subject"] and f"{x['dataset']}/{x['subject']}"})
        for place, x in rows
    ]


def stretches_of(
    rows: list[Row], origin: Path | str, labelled: bool, identify: Callable[[Row, str], Hashable]
) -> list[list[tuple[Stretch, Row]]]:
    """Check the rows, and group them by the recording that `identify` says each stands for."""
    problems = Problems()
    by_file: dict[Hashable, list[tuple[Stretch, Row]]] = defaultdict(list)
    rows = by_dataset(rows, origin)
    for row in rows:
        with problems.noting():
            where = f"{origin}, {row.place}"
            stretch = _stretch(row, where, labelled)
            by_file[identify(row, where)].append((stretch, row))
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
    # The first part of a split FIF file reads all of them, so the others may only repeat its row.
    parts = {x: y for x in by_file if isinstance(x, Path) and (y := part_before(x)) in by_file}
    problems += [
        f"{origin}, {row.place}: {_path(row)} continues a split file, whose first part reads all "
        "of it. Remove this row, and count start and stop from the first part."
        for file, before in parts.items()
        for stretch, row in by_file[file]
        if stretch != by_file[before][0][0] or stretch.start or stretch.stop
    ]
    problems.raise_any()
    return [listed for file, listed in by_file.items() if file not in parts]


def located(folder: Path, path: str, what: str = "A recording") -> Path:
    """Where a listed file is: in `folder`, unless its path is absolute or begins with ~."""
    # A Mac and other systems store an accent in a name differently.
    spellings = (path, normalize("NFC", path), normalize("NFD", path))
    files = [folder / local_path(each, what) for each in spellings]
    return next(filter(os.path.lexists, files), files[0])


def _path(row: Row) -> str:
    return row.cells["path"].replace("\\", "/")


def resolved(file: Path, where: str) -> Path:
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
    subject, session, label, date = (
        row.cells.get(name, "") for name in ("subject", "session", "label", "date")
    )
    return Stretch(subject, session, label, start, stop, date, row.cells.get("dataset", ""))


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
