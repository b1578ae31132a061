"""Text and tables as spreadsheets and Windows save it."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from jaxeeg.data.limits import MANIFEST_BYTES, check_bytes
from jaxeeg.errors import InputError, require

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
HEADER_WITHIN = 20
# What R, pandas, SQL and spreadsheets write for a missing value. "none" may be a level of load.
MISSING = frozenset(
    ["NA", "<NA>", "N/A", "n/a", "#N/A", "#NV", "nan", "NaN", "NAN", "NaT", "None", "NULL", "null"]
) | {""}
# Line numbers and their cells.
Lines = Iterator[tuple[int, list[str]]]


class Row(NamedTuple):
    """`place` is what a message calls the row, such as "line 3"."""

    place: str
    cells: dict[str, str]


def read_text(file: Path, encoding: str | None, most_bytes: int) -> str:
    """Decode what a byte-order mark announces, else UTF-8, else `encoding`. Nothing is guessed."""
    try:
        check_bytes(file, file.stat().st_size, most_bytes)
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}.") from error
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    mend = "Save it as 'CSV UTF-8', or name its code page, as in --encoding cp1252."
    for name in (marked, encoding or marked):
        try:
            text = content.decode(name)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
        except LookupError as error:
            raise InputError(f"Unknown --encoding '{name}'.") from error
        else:
            require("\0" not in text, f"{file} holds zero bytes, so it is damaged or not text.")
            return text.rstrip("\x1a")
    raise InputError(f"{file}, line {line}: not {encoding or 'UTF-8'} text. {mend}")


def read_rows(
    file: Path, required: Collection[str], encoding: str | None, hint: str = ""
) -> list[Row]:
    """The non-empty rows below the first one that names all `required` columns.

    "subject|id" requires either. Cells are trimmed and column names are lower-cased. `hint` ends
    the message if no row names them.
    """
    missing = list(required)
    for lines in readings(file, encoding, MANIFEST_BYTES):
        for _, cells in islice(lines, HEADER_WITHIN):
            header = [cell.lower() for cell in cells]
            absent = [name for name in required if not set(name.split("|")) & set(header)]
            if not absent:
                return list(_rows(file, header, lines))
            missing = min(missing, absent, key=len)
    message = (
        f"has no column named {' or '.join(map(repr, missing))}. Its first line should name the "
        f"columns {','.join(required)}."
    )
    raise InputError(f"{file} " + re.sub(r"\|[\w| ]*\w", "", message) + hint)


def _rows(file: Path, header: list[str], lines: Lines) -> Iterator[Row]:
    for name in header:
        require(not name or header.count(name) == 1, f"{file} has two columns named '{name}'.")
    for number, cells in lines:
        if any(cells) and [cell.lower() for cell in cells] != header:
            require(
                not any(cells[len(header) :]),
                f"{file}, line {number}: {len(cells)} cells under {len(header)} column names. "
                "Put quotes around values that contain the delimiter.",
            )
            cells += [""] * (len(header) - len(cells))
            yield Row(f"line {number}", dict(zip(header, cells, strict=False)))


def readings(file: Path, encoding: str | None, most_bytes: int) -> list[Lines]:
    """Each way to read the file as a table: by delimiter, or by sheet."""
    if file.suffix.lower() == ".xlsx":
        return _sheets(file, most_bytes)
    text = read_text(file, encoding, most_bytes)
    return [_delimited(file, text, delimiter) for delimiter in ",;\t|"]


def _delimited(file: Path, text: str, delimiter: str) -> Lines:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(
            f"{file}, line {reader.line_num}: {error}. Is a quote left open?"
        ) from error


def _sheets(file: Path, most_bytes: int) -> list[Lines]:
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            check_bytes(file, sum(each.file_size for each in archive.infolist()), most_bytes)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = [
                [list(map(_as_shown, row)) for row in sheet.iter_rows(max_col=_width(sheet))]
                for sheet in book
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML readers raise
        raise InputError(
            f"{file} is damaged or is no Excel workbook ({error}). Save it as CSV."
        ) from error
    return [enumerate(rows, 1) for rows in sheets]


def _width(sheet: Any) -> int:
    """Some programs state a wrong size, so the first rows are measured."""
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(values_only=True), HEADER_WITHIN)
    return max([256, *(n + 1 for row in rows for n, cell in enumerate(row) if cell is not None)])


def _as_shown(cell: Any) -> str:
    """A subject stored as 1 with the format 00 is the 01 that its author sees."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format) * (set(cell.number_format) == {"0"}))
    return (
        ""
        if value is None
        else str(value).removesuffix(" 00:00:00" * isinstance(value, datetime)).strip()
    )
