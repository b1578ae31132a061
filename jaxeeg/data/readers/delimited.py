"""From text to a table: the delimiter, the header, and where the samples begin and end."""

import csv
import io
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxeeg.data import limits
from jaxeeg.data.readers.stamps import TIME_OF_DAY
from jaxeeg.data.readers.table import Table
from jaxeeg.electrodes import standard_name
from jaxeeg.errors import InputError, require

_LOOK_AHEAD = 200
_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|$)")
# A spreadsheet's #DIV/0! or #N/A is a cell.
_COMMENT = re.compile(r'[ \t"]*(%|#(?![A-Z/0]+[!?]|N/A))')
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|inf|nan)", re.I)
SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|median|std|sd|min|max|count):?", re.I
)
_RATE = re.compile(
    r"(?<![a-z])(?<![a-z]{3}[ _]eeg[ _])"
    r"(?:sampl(?:e|ing)[ _.-]?(?:rate|freq(?:uency)?)|sampling|samples[ _]per[ _]second|sfreq|"
    r"s_?rate|fs|fsample|(?<![a-z][ _])(?:rate|frequency|time(?=:\d+hz)))"
    r"(?:[ _]*(?:in )?[(\[]?(?P<before>k?hz)[)\]]?)?(?:[ .]*\.(?!\d))?[\s\"':=,;|]+(?:eeg_)?"
    r"(?P<number>\d+(?:\.\d+|,\d+(?= ?k?hz))?(?:e\+?\d)?)(?![\d:/]|\.\d)"
    r" ?(?P<after>k?hz|[mµu]?s\b)?",
    re.I,
)
# What may stand before the names in their line, as in "# Labels:= Fz Cz".
_KEY = re.compile(
    r"[#%\s]*(?:(?:\w+[ _])?(?:labels?|names?|channels?|columns?|electrodes?|fields|signals)"
    r"[ .]*[:=]+|[^\W\d][\w ()]*?[ .]*:=)[\s,;|]*",
    re.I,
)
_OTHER_SENSOR = re.compile(r"(acc|gyr|motion|imu|ppg|aux|mains|line|notch|filter)[\w ]*$", re.I)


class _Head(NamedTuple):
    """What lies above the samples. A `delimiter` of None is any white space."""

    lines: int
    delimiter: str | None
    names: list[str]
    width: int


def parse(file: Path, text: str) -> Table:
    found = list(islice(_LINE.finditer(text), _LOOK_AHEAD))
    head = _head(file, [each[1][:1_000_000].replace("\xa0", " ") for each in found])
    start = found[head.lines - 1].end() if head.lines else 0
    cells = _without_summary(_body(file, text[start:], head))
    names = [*head.names, *[""] * (head.width - len(head.names))]
    late = range(len(head.names) or head.width, cells.shape[1])
    names = [f"Marker{n}" if n in late else names[n] for n in range(cells.shape[1])]
    return Table(file, cells, names, text[:start], stated_rate(text[:start]))


def stated_rate(preamble: str) -> float | None:
    """The EEG's rate in Hz, in whichever way a header spells it.

    >>> [stated_rate(line) for line in ("# Sample_Frequency_(Hz) =,300", "fs: 0.5 kHz", "n=4")]
    [300.0, 500.0, None]
    """
    for found in _RATE.finditer(preamble):
        unit = (found["before"] or found["after"] or "hz").lower()
        elsewhere = _OTHER_SENSOR.search(preamble, max(found.start() - 20, 0), found.start())
        if unit.endswith("hz") and not elsewhere:
            return float(found["number"].replace(",", ".")) * (1000 if unit == "khz" else 1) or None
    return None


def _head(file: Path, lines: list[str]) -> _Head:
    """The samples begin at the first line that is mostly numbers. A line above may name them."""
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            continue
        delimiter = _delimiter(line)
        cells = _cells(line, delimiter)
        filled = [cell for cell in cells if cell and not TIME_OF_DAY.search(cell)]
        numbers = sum(map(_is_number, filled))
        if not numbers or 2 * numbers < len(filled) + (len(filled) < 3):
            continue
        require(
            len(cells) <= limits.CHANNELS,
            f"{file} has {len(cells):,} columns. Each row must be one sample.",
        )
        names = _names(lines[:index], delimiter, sum(map(bool, cells)))
        below = _cells("".join(lines[index + 1 : index + 2]), delimiter)
        if not names and _numbers_the_columns(cells, below):
            return _Head(
                index + 1, delimiter, [each * (not each.isdigit()) for each in cells], len(cells)
            )
        # Rows that hold only a time and an event may come before the first sample.
        while names and index and _is_event(_cells(lines[index - 1], delimiter), len(names)):
            index -= 1
        return _Head(index, delimiter, names, max(len(cells), len(names)))
    raise InputError(f"{file} has no row of numbers in its first {_LOOK_AHEAD} lines.")


def _is_event(cells: list[str], width: int) -> bool:
    return len(cells) == width and bool(TIME_OF_DAY.search(cells[0])) and "" in cells


def _numbers_the_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a row is a header such as 0,1,2,3."""
    numbers = [cell for cell in cells if _is_number(cell)]
    counted = [[str(first + n) for n in range(len(numbers))] for first in (0, 1)]
    words_recur = any(cell in below for cell in cells if cell and not _is_number(cell))
    decimals_follow = any(re.search(r"\d[.,]\d", cell) for cell in below)
    return numbers in counted and not words_recur and (len(numbers) > 2 or decimals_follow)


def _delimiter(line: str) -> str | None:
    for each in "\t;|":
        if each in line:
            return each
    # Between numbers that spaces separate, a comma is a decimal one.
    parts = line.strip().split(", ")
    values = all(_is_number(part) or TIME_OF_DAY.fullmatch(part) for part in parts)
    if values and len(parts) > 2 and any("," in part for part in parts):
        return ", "
    words = line.split()
    numbers = sum(bool(re.fullmatch(r"[-+−]?\d+(,\d+)?(e[-+]?\d+)?", word)) for word in words)
    spaced = numbers > max(len(words) / 2, 1)
    return "," if "," in line and not spaced else None


def _names(above: list[str], delimiter: str | None, count: int) -> list[str]:
    for line in reversed(above):
        if key := _KEY.match(unquoted := line.replace('"', "")):
            listed = unquoted[key.end() :].strip("[] \t")
            for names in (_cells(listed, each) for each in (delimiter, ",", ";", None)):
                names = [name.strip("'") for name in names]
                if len(set(filter(None, names))) == count > 1 and not any(map(_is_number, names)):
                    return names
        names = _cells(line.lstrip("#"), delimiter)
        # A title has one cell, a row of units repeats itself, and settings come as key:value.
        fits = len(names) >= count and 2 * len(set(filter(None, names))) > count
        settings = 2 * sum(":" in name or "=" in name for name in names) > sum(map(bool, names))
        electrodes = sum(map(bool, map(standard_name, names))) > 1
        is_header = not line.startswith("%") and not any(map(TIME_OF_DAY.search, names))
        if is_header and ((fits and not settings) or electrodes):
            return names
    return []


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter in (None, ", "):
        return [cell.strip().strip('"') for cell in line.split(delimiter)]
    reader = csv.reader([line], delimiter=str(delimiter), skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _body(file: Path, text: str, head: _Head) -> pd.DataFrame:
    """Indexed by line number, without empty rows and comments."""
    content = text.replace("−", "-").encode()
    if head.delimiter == ", ":
        content = content.replace(b", ", b";")
    if head.delimiter != ",":
        content = content.replace(b",", b".")
    content = re.sub(rb"\n(%|# )[^\r\n]*", b"\n", content)
    cells, too_wide = _read(file, content, head)
    cells.index += head.lines + 1
    cells = cells.dropna(how="all")
    require(len(cells), f"{file} holds no samples.")
    # A delimiter at the end of each line makes an empty column.
    named = max((n + 1 for n, name in enumerate(head.names) if name), default=1)
    while cells.shape[1] > named and cells.iloc[:, -1].isna().all():
        cells = cells.iloc[:, :-1]
    # A recorder adds a column once a stream of markers appears, and leaves the header as it was.
    extra = [cells[n] for n in range(len(head.names) or head.width, cells.shape[1])]
    require(
        all(map(_is_late_marker, extra)),
        f"{file} is not a table: {too_wide}."
        if too_wide
        else f"{file} has {cells.shape[1]} columns under {len(head.names)} names. If its numbers "
        "have decimal commas, separate the columns by semicolons.",
    )
    return cells


def _read(file: Path, content: bytes, head: _Head) -> tuple[pd.DataFrame, str]:
    """The cells, and in words the first line that has more of them than the first row has."""
    width, too_wide = head.width, ""
    while True:
        try:
            return pd.read_csv(
                io.BytesIO(content),
                sep=";" if head.delimiter == ", " else head.delimiter or r"\s+",
                header=None,
                names=range(width),
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ), too_wide
        except ValueError as error:
            if found := re.search(r"Expected \d+ fields in line (\d+), saw (\d+)", str(error)):
                line, width = int(found[1]) + head.lines, int(found[2])
                too_wide = too_wide or f"line {line} has {width} cells, not {head.width}"
            if not found or width > head.width + 2:
                raise InputError(f"{file} is not a table: {too_wide or error}.") from error


def _is_late_marker(column: pd.Series) -> bool:
    """Whether it is filled from some row to the last, and seldom changes."""
    filled = column.loc[column.first_valid_index() :].iloc[:-1]
    steady = filled.ne(filled.shift()).mean() < 0.1
    return bool(len(filled) > 20 and filled.notna().all() and steady)


def _without_summary(cells: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet's closing rows of totals or means are no samples, nor is a closing line."""
    for _ in range(8):
        if len(cells) < 3 or not (
            _is_remark(cells) or _has_summary_word(cells) or _holds_sums(cells)
        ):
            break
        cells = cells.iloc[:-1]
    return cells


def _is_remark(cells: pd.DataFrame) -> bool:
    last = cells.iloc[-1].dropna()
    return cells.shape[1] > len(last) == 1 and not _is_number(str(last.iloc[0]))


def _has_summary_word(cells: pd.DataFrame) -> bool:
    # A class may be called "average" too, but then for more than one row.
    return any(
        SUMMARY.fullmatch(cell.strip()) and (cells[column] == cell).sum() == 1
        for column, cell in cells.iloc[-1].items()
        if isinstance(cell, str)
    )


def _holds_sums(cells: pd.DataFrame) -> bool:
    matches = []
    for column in cells:
        if cells[column].dtype.kind in "fi":
            values = cells[column].to_numpy(float)
            if np.isfinite(values[-1]) and values[:-1].any():
                matches.append(np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4, atol=0))
    return len(cells) > 20 and 2 * sum(matches) > len(matches)
