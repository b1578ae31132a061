"""Features from a table of text, a workbook or a DataFrame."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from jaxeeg.data import limits
from jaxeeg.data.feature_tables import columns
from jaxeeg.data.feature_tables.block import Block, as_texts, check_filled
from jaxeeg.data.readers.delimited import SUMMARY
from jaxeeg.data.text import HEADER_WITHIN, Lines, readings
from jaxeeg.data.windows import LeftOut
from jaxeeg.errors import InputError, Problems, listing, require
from jaxeeg.settings import Preprocessing

_MOST_PROBLEMS = 10
# Also in forms that are not read, so that such a column is refused and not passed over.
_MEANT_AS_NUMBER = re.compile(r"[-+−(]?[\d.,'\s]+(e[-+]?\d+)?[-)%]?", re.IGNORECASE)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "inf", "-inf")


def read_cells(file: Path, encoding: str | None, most_rows: int | None = None) -> pd.DataFrame:
    """The rows below the header as text, indexed by their place."""
    header, lines = _header(file, encoding)
    rows = {}
    for number, cells in islice(lines, most_rows):
        if any(cells) and cells != header:
            require(
                not any(cells[len(header) :]),
                f"{file}, line {number}: {len(cells)} cells under {len(header)} column names. If "
                "its numbers have decimal commas, separate the columns by semicolons.",
            )
            rows[f"line {number}"] = (cells + [""] * len(header))[: len(header)]
    firsts = [cells[0] for cells in rows.values()]
    while firsts and SUMMARY.fullmatch(firsts[-1]) and firsts.count(firsts.pop()) == 0:
        rows.popitem()  # a spreadsheet's closing row of totals or means
    require(rows, f"{file} has no rows below its column names.")
    return pd.DataFrame(list(rows.values()), list(rows), header, dtype=object)


def _header(file: Path, encoding: str | None) -> tuple[list[str], Lines]:
    """The first line with about as many cells as any, by the delimiter that gives the most."""
    options = []
    for lines in readings(file, encoding, limits.FEATURE_BYTES):
        try:
            head = list(islice(lines, HEADER_WITHIN))
        except InputError:  # a wrong delimiter can make a whole wide line one oversized cell
            continue
        widths = [len(set(filter(None, cells))) for _, cells in head]
        names = [len({x for x in cells if re.search(r"[^\W\de]", x)}) for _, cells in head]
        for at, (_, cells) in enumerate(head):
            below = len(head[at + 1][1]) if at + 1 < len(head) else 0
            if names[at] and 2 * widths[at] > max(widths) and below >= widths[at] * (below > 1):
                options.append((widths[at], cells, head[at + 1 :], lines))
                break
    require(options, f"{file} has no line of column names. Its first line should name them.")
    _, header, head, lines = max(options, key=lambda each: each[0])
    return header, (line for part in (head, lines) for line in part)


def of_cells(
    cells: pd.DataFrame, path: str, how: Preprocessing, wanted: Sequence[str] = ()
) -> Block:
    """`wanted` are a model's features. Without them, the table says which its features are."""
    names = [str(name).strip() for name in cells.columns]
    for name in set(filter(None, names)):
        require(names.count(name) == 1, f"{path} has two columns named '{name}'.")
    roles = columns.roles_of(names, how.label_column, path)
    if "subject" not in roles and (place := columns.id_column(cells)) is not None:
        roles["subject"] = place
    about = pd.DataFrame({role: as_texts(cells.iloc[:, n]) for role, n in roles.items()})
    about["place"] = list(cells.index)
    if wanted:
        missing = [name for name in wanted if name not in names]
        require(not missing, f"{path} lacks the model's features {listing(missing)}.")
        reasons = {n: "not the model's" * (name not in wanted) for n, name in enumerate(names)}
    else:
        columns.check_label_column(names, how.label_column, path)
        for role, place in roles.items():
            check_filled(path, about, role, names[place])
        reasons = {n: _why_unused(name, how) for n, name in enumerate(names)}
    candidates = [n for n, why in reasons.items() if not why and n not in roles.values()]
    numbers = _numbers(cells.iloc[:, candidates])
    if not wanted:
        keys = [role for role in ("subject", "session", "recording") if role in about]
        groups = list(about.groupby(keys).indices.values()) if keys else [np.arange(len(about))]
        for place, values in zip(candidates, numbers.T, strict=True):
            reasons[place] = _why_by_content(cells.iloc[:, place], values, groups)
    used = [n for n, place in enumerate(candidates) if not reasons[place]]
    require(used, f"{path} has no column of features among {listing(names, 20)}.")
    kept, numbers = cells.iloc[:, [candidates[n] for n in used]], numbers[:, used]
    _check_finite(kept, numbers, path)
    left_out = (
        LeftOut(path, why, names[n] or f"number {n + 1}")
        for n, why in reasons.items()
        if why and n not in roles.values() and (names[n] or cells.iloc[:, n].ne("").any())
    )
    channels = tuple(names[candidates[n]] for n in used)
    label = names[roles["label"]] if "label" in roles else "label"
    values = numbers[..., None].astype(np.float32)
    return Block(path, values, channels, about, left_out=tuple(left_out), label_column=label)


def _why_unused(name: str, how: Preprocessing) -> str:
    """A column that is not chosen may hold anything. One that --channels names is a feature."""
    chosen, excluded = (
        {x.casefold() for x in each} for each in (how.channels, how.exclude_channels)
    )
    if name.casefold() in chosen - excluded:
        return ""
    unchosen = name.casefold() in excluded or (chosen and name.casefold() not in chosen)
    return columns.why_no_feature(name) or "not chosen" * bool(unchosen)


def _why_by_content(cells: pd.Series, values: np.ndarray, groups: Sequence[np.ndarray]) -> str:
    if np.isfinite(values).all():
        return "numbers the rows or gives the time" * columns.counts_rows(values, groups)
    filled = [text for text in as_texts(cells) if text.casefold() not in _MISSING]
    numeric = sum(bool(_MEANT_AS_NUMBER.fullmatch(text)) for text in filled)
    return "holds no numbers" * (2 * numeric <= len(filled))


def _numbers(cells: pd.DataFrame) -> np.ndarray:
    """NaN for what is no number. Commas mark decimals in a table without decimal points."""
    cells = cells.astype({k: str for k, kind in cells.dtypes.items() if kind.kind in "mM"})
    try:
        return cells.to_numpy(float)
    except (ValueError, TypeError):
        texts = pd.Series(cells.to_numpy().ravel()).astype(str).str.replace("−", "-")
    points, commas = (texts.str.fullmatch(rf"[-+]?\d*[{mark}]\d+\S*").sum() for mark in ".,")
    if commas > points:
        # There, a point would group thousands.
        texts = texts.str.replace(".", "?").str.replace(",", ".")
    return pd.to_numeric(texts, errors="coerce").to_numpy(float).reshape(cells.shape)


def _check_finite(cells: pd.DataFrame, numbers: np.ndarray, path: str) -> None:
    wrong = np.argwhere(~(np.abs(numbers) <= np.finfo(np.float32).max))
    problems = Problems(
        f"{path}, {cells.index[row]}, column '{cells.columns[column]}': "
        f"{repr(str(cells.iat[row, column])) if str(cells.iat[row, column]) else 'an empty cell'} "
        "is no finite number. Correct it, remove the row, or use --exclude-channels."
        for row, column in wrong[: _MOST_PROBLEMS - 1]
    )
    if len(wrong) >= _MOST_PROBLEMS:
        problems.append(f"{path} has {len(wrong):,} such cells in all.")
    problems.raise_any()
