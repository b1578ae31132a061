"""The features of one file or array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float32

from jaxeeg.data.text import MISSING
from jaxeeg.data.windows import LeftOut
from jaxeeg.errors import InputError, require


class Block(NamedTuple):
    """A flat table has a channel for each of its columns, with one value in it.

    Attributes:
        about: A row for each window, with whichever are known of subject, session, label,
            dataset, recording, date, and onset in seconds or else a time in any unit; and `place`,
            for messages.
        named: False if the channels are only numbered.
    """

    path: str
    values: Float32[np.ndarray, "window channel value"]
    channels: tuple[str, ...]
    about: pd.DataFrame
    named: bool = True
    left_out: tuple[LeftOut, ...] = ()
    label_column: str = "label"


def of_array(values: np.ndarray, path: str, names: Sequence[str] = ()) -> Block:
    require(
        values.ndim in (2, 3) and values.dtype.kind in "fiub" and values.size,
        f"{path} holds {values.dtype} of shape {values.shape}. Features are numbers, shaped "
        "window × feature or window × channel × band.",
    )
    require(
        len(names) in (0, values.shape[1]) and len(set(names)) == len(names),
        f"{path} has shape {values.shape}, so --channel-names needs {values.shape[1]} different "
        f"names for its second axis, not {len(set(names))}.",
    )
    word = "feature" if values.ndim == 2 else "Ch"
    channels = tuple(names) or tuple(f"{word}{n + 1}" for n in range(values.shape[1]))
    with np.errstate(over="ignore"):
        values = np.ascontiguousarray(values.reshape(*values.shape[:2], -1), np.float32)
    for window, channel, _ in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"{path}, window {window + 1}, {channels[channel]}: not a finite number. Fill it in, "
            "or remove the window."
        )
    about = pd.DataFrame({"place": [f"window {n + 1}" for n in range(len(values))]})
    return Block(path, values, channels, about, named=bool(names))


def with_columns(block: Block, **columns: object) -> Block:
    """Each of `columns` holds one text for all windows, or one for each."""
    about = block.about.copy()
    for name, given in columns.items():
        cells = pd.Series(np.ravel(np.asarray(given, object)))
        require(
            len(cells) in (1, len(about)),
            f"{block.path} has {len(about)} windows, but {len(cells)} values for the {name}.",
        )
        about[name] = np.resize(as_texts(cells), len(about))
        check_filled(block.path, about, name, name)
    return block._replace(about=about)


def as_texts(cells: pd.Series) -> np.ndarray:
    """Whole numbers lose their .0, and what is missing becomes empty."""
    texts = [
        str(each).removesuffix(".0") if isinstance(each, float | np.floating) else str(each).strip()
        for each in cells.to_numpy()
    ]
    return np.where(cells.isna(), "", np.array(texts, object))


def check_filled(path: str, about: pd.DataFrame, role: str, column: str) -> None:
    """Sessions may be missing in all rows or in none."""
    missing = about[role].isin(MISSING)
    if role in ("subject", "label") or (role == "session" and not missing.all()):
        for place in about["place"][missing][:1]:
            raise InputError(
                f"{path}, {place}, column '{column}': the {role} is missing. Fill it in, or "
                "remove the row."
            )
