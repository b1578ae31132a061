"""Delimited text as spreadsheets and Windows save it."""

import codecs
import csv
import io
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from jaxeeg.errors import InputError, require

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEADER_WITHIN = 20


class Row(NamedTuple):
    line: int
    cells: dict[str, str]


def read_text(file: Path) -> str:
    """Decode UTF-8, or what a byte-order mark announces. A code page is never guessed."""
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}.") from error
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file}, line {line}: not UTF-8 text. Save it as 'CSV UTF-8'.") from error
    require("\0" not in text, f"{file} is not UTF-8 text. Save it as 'CSV UTF-8'.")
    return text.rstrip("\x1a")


def read_rows(file: Path, required: Collection[str]) -> list[Row]:
    """The non-empty rows below the first line that names all `required` columns.

    Cells are trimmed and column names are lower-cased.
    """
    lines = io.StringIO(read_text(file), newline=None).readlines()
    above, delimiter, header = _find_header(file, lines, required)
    for name in header:
        require(not name or header.count(name) == 1, f"{file} has two columns named '{name}'.")
    rows = []
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            line = above + reader.line_num
            cells = [cell.strip() for cell in cells]
            if not any(cells) or [cell.lower() for cell in cells] == header:
                continue
            require(
                not any(cells[len(header) :]),
                f"{file}, line {line}: {len(cells)} cells under {len(header)} column names. "
                f"Put quotes around values that contain {delimiter!r}.",
            )
            cells += [""] * (len(header) - len(cells))
            rows.append(Row(line, dict(zip(header, cells, strict=False))))
    except csv.Error as error:
        raise InputError(f"{file}, line {above + reader.line_num}: {error}.") from error
    return rows


def _find_header(
    file: Path, lines: list[str], required: Collection[str]
) -> tuple[int, str, list[str]]:
    missing = list(required)
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            header = [cell.strip().lower() for cell in cells]
            absent = [name for name in required if name not in header]
            if not absent:
                return index + 1, delimiter, header
            missing = min(missing, absent, key=len)
    raise InputError(
        f"{file} has no column named {' or '.join(map(repr, missing))}. Its first line should "
        f"name the columns {','.join(required)}."
    )
