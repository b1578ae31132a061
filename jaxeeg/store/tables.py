"""CSV files whose names stay text, in pandas and in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

from jaxeeg.errors import InputError
from jaxeeg.store.files import write_text

# Subject 01 is not the number 1, and a label may well be "NA".
_TEXT = ["method", "model", "target", "subject", "sources", "kept_sources", "chosen"]
_TEXT += ["path", "label", "predicted", "session", "aligned_by"]
_OPTIONAL = ["auroc", "kappa", "unadapted_balanced_accuracy", "aligned_only_balanced_accuracy"]
_OPTIONAL += ["own_weight"]
# A spreadsheet would run such a cell as a formula, unless it is a plain number. Spreadsheets that
# split at semicolons or tabs also begin a cell after one of those.
_FORMULA = r"(?!'*[+-]\d+(?:\.\d+)?$)(?='*[^\S\t\r\n]*[=+\-@])"
_START = r"(?:^|(?<=[;\t\r\n]))"


def write_table(file: Path, table: pd.DataFrame) -> None:
    write_text(file, as_csv(table))


def as_csv(table: pd.DataFrame, header: bool = True) -> str:
    """An apostrophe goes before whatever would be a formula. `read_table` takes it off again."""
    guarded = _substituted(table, _START + _FORMULA, "'")
    guarded.columns = [re.sub(_START + _FORMULA, "'", name) for name in table.columns]
    return guarded.to_csv(index=False, header=header, lineterminator="\n")


def read_table(file: Path) -> pd.DataFrame:
    try:
        text, undefined = dict.fromkeys(_TEXT, str), dict.fromkeys(_OPTIONAL, ("",))
        table = pd.read_csv(file, dtype=text, keep_default_na=False, na_values=undefined)
    except (OSError, ValueError) as error:
        raise InputError(f"{file} is missing or damaged. Did the run finish?") from error
    table.columns = [re.sub(f"{_START}'{_FORMULA}", "", name) for name in table.columns]
    return _substituted(table, f"{_START}'{_FORMULA}", "")


def _substituted(table: pd.DataFrame, pattern: str, replacement: str) -> pd.DataFrame:
    def changed(column: pd.Series) -> pd.Series:
        return column.map({each: re.sub(pattern, replacement, each) for each in column.unique()})

    return table.assign(**{name: changed(table[name]) for name in _TEXT if name in table})
