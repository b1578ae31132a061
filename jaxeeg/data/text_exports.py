"""Recordings as text, a row for each sample: plain tables, Muse, OpenBCI, Emotiv and STEW."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxeeg.data import limits
from jaxeeg.data.recording import Event, Recording, of_unnamed, of_values
from jaxeeg.data.text import read_text
from jaxeeg.data.windows import LeftOut
from jaxeeg.electrodes import is_other_signal, standard_name
from jaxeeg.errors import InputError, require
from jaxeeg.settings import Reading

_TIME = re.compile(r"(time ?stamps?|times?|t|seconds|secs?)([ _]*[(\[]?(s|sec|ms)[)\]]?)?", re.I)
_COUNTER = re.compile(r"(eeg\.)?counter|sample ?index", re.I)
_LABEL = re.compile(r"label|class|condition", re.I)
_RATE = re.compile(r"(?:sampl\w*(?:[ _]rate)?|sfreq|fs)\s*[:=]\s*(?:eeg_)?(\d+(?:\.\d+)?)", re.I)
_USUAL_RATES = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048]
)
_LOOK_AHEAD = 200


class _Head(NamedTuple):
    """What lies above the numbers. A `delimiter` of None is any white space."""

    lines: int
    delimiter: str | None
    names: list[str]
    width: int
    text: str


def read_text_export(file: Path, path: str, how: Reading) -> Recording:
    text = read_text(file, how.encoding, limits.TEXT_BYTES)
    head = _head(file, text)
    table = _table(file, text, head)
    names = head.names or [""] * head.width
    stated = _RATE.search(head.text)
    rate = float(stated[1]) if stated else None

    def column(pattern: re.Pattern[str]) -> int | None:
        return next((index for index, name in enumerate(names) if pattern.fullmatch(name)), None)

    clock, counter, label = column(_TIME), column(_COUNTER), column(_LABEL)
    seams = set()
    if clock is not None:
        measured, gaps = _read_clock(file, table[clock], names[clock])
        rate = rate or (None if how.rate and _agree(how.rate, measured) else measured)
        seams |= set(gaps)
    if counter is not None:
        seams |= set(_skips(_numbers(file, table, counter, head)))

    aside = [i for i in table if i in (clock, counter, label) or _is_no_signal(names[i], table[i])]
    values = {index: _numbers(file, table, index, head) for index in table if index not in aside}
    # A row number or a clock, whatever it is called, would give each window's place away.
    aside += [
        index for index, each in values.items() if len(each) > 20 and (np.diff(each) > 0).all()
    ]
    kept = [index for index in values if index not in aside]
    require(kept, f"{file} has no column of EEG among {', '.join(names)}.")
    samples = np.array([values[index] for index in kept])
    if all(re.fullmatch(r"(exg channel \d+)?", names[index], re.I) for index in kept):
        recording = of_unnamed(path, samples, rate, how)
    else:
        recording = of_values(path, [names[i] or f"Ch{i + 1}" for i in kept], samples, rate, how)
    others = [LeftOut(path, "not scalp EEG", names[i] or f"column {i + 1}") for i in sorted(aside)]
    return recording._replace(
        bad=tuple((at / recording.sfreq,) * 2 for at in sorted(seams)),
        left_out=(*recording.left_out, *others),
        events=() if label is None else tuple(_label_runs(table[label], recording.sfreq)),
    )


def _is_no_signal(name: str, cells: pd.Series) -> bool:
    words = cells.notna().any() and pd.to_numeric(cells, errors="coerce").isna().all()
    return is_other_signal(name) or (words and standard_name(name) is None)


def _head(file: Path, text: str) -> _Head:
    """The numbers begin at the first line that is mostly numbers. The line above may name them."""
    lines = [
        line.rstrip("\n")[:1_000_000]
        for line in islice(io.StringIO(text, newline=None), _LOOK_AHEAD)
    ]
    for index, line in enumerate(lines):
        if line.lstrip().startswith(("%", "#")):
            continue
        delimiter = _delimiter(line)
        cells = [cell for cell in _cells(line, delimiter) if cell]
        if not cells or 2 * sum(map(_is_number, cells)) < len(cells) + (len(cells) < 3):
            continue
        width = len(_cells(line, delimiter))
        require(
            width <= limits.CHANNELS, f"{file} has {width:,} columns. Each row must be one sample."
        )
        names = _names(lines[:index], delimiter, len(cells))
        return _Head(index, delimiter, names, max(width, len(names)), "\n".join(lines[:index]))
    raise InputError(f"{file} has no row of numbers in its first {_LOOK_AHEAD} lines.")


def _delimiter(line: str) -> str | None:
    for each in "\t;|":
        if each in line:
            return each
    words = line.split()
    # Between numbers that spaces separate, a comma is a decimal one.
    numbers = sum(bool(re.fullmatch(r"[-+−]?\d+(,\d+)?(e[-+]?\d+)?", word)) for word in words)
    spaced = numbers > max(len(words) / 2, 1)
    return "," if "," in line and not spaced else None


def _names(above: list[str], delimiter: str | None, count: int) -> list[str]:
    # Emotiv lists its columns inside its first line.
    if listed := re.search(r"\blabels:([^,;\n]+)", "\n".join(above)):
        return listed[1].split()
    for line in reversed(above):
        names = _cells(line.lstrip("#"), delimiter)
        # A title has one cell, and a row of units repeats itself.
        fits = len(names) >= count and 2 * len(set(filter(None, names))) > count
        if (fits or sum(map(bool, map(standard_name, names))) > 1) and not line.startswith("%"):
            return names
    return []


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?(\d*[.,]?\d+\.?(e[-+]?\d+)?|inf|nan)", cell, re.I))


def _table(file: Path, text: str, head: _Head) -> pd.DataFrame:
    """Indexed by line number, without empty rows."""
    stream = io.StringIO(text.replace("−", "-"), newline=None)
    for _ in range(head.lines):
        stream.readline()
    body = stream.read() if head.delimiter == "," else stream.read().replace(",", ".")
    try:
        table = pd.read_csv(
            io.StringIO(body),
            sep=head.delimiter or r"\s+",
            header=None,
            names=range(head.width),
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        found = re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error))
        cause = (
            f"line {int(found[2]) + head.lines} has {found[3]} cells, not {found[1]}"
            if found
            else error
        )
        raise InputError(f"{file} is not a table: {cause}.") from error
    table.index += head.lines + 1
    table = table.dropna(how="all")
    # A delimiter at the end of each line makes an empty column.
    while table.shape[1] > max(len(head.names), 1) and table.iloc[:, -1].isna().all():
        table = table.iloc[:, :-1]
    require(
        not head.names or table.shape[1] <= len(head.names),
        f"{file} has {table.shape[1]} columns under {len(head.names)} names. If its numbers have "
        "decimal commas, separate the columns by semicolons.",
    )
    unnamed = [i for i in table if not (head.names and head.names[i]) and table[i].isna().all()]
    require(len(table) and len(unnamed) < table.shape[1], f"{file} holds no samples.")
    return table.drop(columns=unnamed)


def _numbers(file: Path, table: pd.DataFrame, index: int, head: _Head) -> Float[np.ndarray, "time"]:
    """An empty cell is a missing sample; other text is an error."""
    numbers = pd.to_numeric(table[index], errors="coerce")
    for line, cell in table[index][numbers.isna() & table[index].notna()].items():
        name = head.names[index] if head.names else index + 1
        raise InputError(f"{file}, line {line}: {cell!r:.40} in column {name} is not a number.")
    return numbers.to_numpy(float)


def _read_clock(file: Path, cells: pd.Series, name: str) -> tuple[float | None, list[int]]:
    """The rate that the times imply, if they do, and the rows that follow a gap."""
    times = pd.to_numeric(cells, errors="coerce")
    if times.isna().all():
        dates = pd.to_datetime(cells, errors="coerce", format="mixed")
        times = (dates - dates.iloc[0]).dt.total_seconds()
    steps = np.diff(times.to_numpy(float))
    known = steps[np.isfinite(steps)]
    if len(known) < 2 or not known.any():
        return None, []
    # Wireless samples arrive in bursts, so a gap must stand out from the usual long step.
    usual = np.percentile(np.abs(known), 99, method="lower") or np.abs(known).max()
    gap = ~(np.abs(steps) <= 2.5 * usual) if (known <= 0).any() else ~(steps <= 1.9 * usual)
    step, in_ms = steps[~gap].mean(), "ms" in name.lower().replace("stamps", "")
    rate = None
    if step > 0 and (step != 1 or in_ms):  # steps of 1 may count samples or milliseconds
        rate = (1000 if in_ms or step > 0.1 else 1) / step
        nearest = _USUAL_RATES[np.argmin(np.abs(_USUAL_RATES - rate))]
        rate = float(nearest if _agree(nearest, rate) else round(rate, 3))
    return rate, (np.flatnonzero(gap) + 1).tolist()


def _agree(rate: float, measured: float | None) -> bool:
    return measured is not None and abs(measured / rate - 1) < 0.01


def _skips(counter: Float[np.ndarray, "time"]) -> Int[np.ndarray, "skip"]:
    """The rows before which a device's sample counter jumped ahead. It may wrap around."""
    steps = np.diff(counter)
    return np.flatnonzero(steps > np.nanmedian(steps)) + 1 if len(steps) else np.zeros(0, int)


def _label_runs(cells: pd.Series, sfreq: float) -> Iterator[Event]:
    names = cells.astype("string").fillna("").str.strip().str.removesuffix(".0").to_numpy(str)
    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    for start, stop in zip(starts, [*starts[1:], len(names)], strict=True):
        if names[start]:
            yield Event(start / sfreq, (stop - start) / sfreq, str(names[start]))
