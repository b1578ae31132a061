"""One block of features, from a file of any kind or from an object in memory."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxeeg.data.feature_tables.block import Block, of_array, with_columns
from jaxeeg.data.feature_tables.cells import of_cells, read_cells
from jaxeeg.data.feature_tables.columns import roles_of
from jaxeeg.data.readers import TEXT
from jaxeeg.data.readers.arrays import numpy_variables
from jaxeeg.data.readers.files import check_present, guarded
from jaxeeg.data.readers.matlab import matlab_fields
from jaxeeg.data.sets import seed_vig
from jaxeeg.errors import listing, require, unknown
from jaxeeg.paths import local_path
from jaxeeg.settings import Preprocessing

TABLES, ARRAYS = (*TEXT, ".xlsx"), (".npy", ".npz", ".mat")
_PLURALS = {"subjects": "subject", "groups": "subject", "sessions": "session"}


def read_block(given: Any, path: str, how: Preprocessing, wanted: Sequence[str] = ()) -> Block:
    """`path` is what it is called in results. `wanted` are a model's features."""
    if isinstance(given, pd.DataFrame):
        cells = given.reset_index(drop=not any(given.index.names))
        return of_cells(
            cells.set_axis([f"row {n + 1}" for n in range(len(cells))]), path, how, wanted
        )
    if isinstance(given, np.ndarray):
        return of_array(given, path, _names(how))
    require(
        isinstance(given, str | os.PathLike),
        f"Features are a path, an array or a DataFrame, not {type(given).__name__}.",
    )
    file = local_path(given, "A file of features")
    with guarded(file):
        check_present(file)
        if file.suffix.lower() in TABLES:
            return of_cells(read_cells(file, how.encoding), path, how, wanted)
        require(
            file.suffix.lower() in ARRAYS,
            f"{file} is no file of ready-made features. Those end in {listing(TABLES + ARRAYS)}.",
        )
        return _of_variables(variables_of(file), path, how)


def variables_of(file: Path) -> dict[str, Any]:
    return matlab_fields(file) if file.suffix.lower() == ".mat" else numpy_variables(file)


def described_by(variables: Sequence[str], path: str, how: Preprocessing) -> dict[str, str]:
    """The variables that hold each window's subject, session or label."""
    roles = roles_of([_PLURALS.get(x.lower(), x) for x in variables], how.label_column, path)
    return {x: variables[roles[x]] for x in ("subject", "session", "label") if x in roles}


def _of_variables(variables: dict[str, Any], path: str, how: Preprocessing) -> Block:
    arrays = {k: v for k, v in variables.items() if isinstance(v, np.ndarray) and v.ndim > 1}
    if how.variable is not None and how.variable not in arrays:
        raise unknown(f"variable in {path}", how.variable, arrays)
    if seed_vig.holds_features(arrays):
        return seed_vig.block_of(arrays, path, how)
    described = described_by(list(variables), path, how)
    found = [how.variable] if how.variable else [x for x in arrays if x not in described.values()]
    require(
        len(found) == 1,
        f"{path} has {len(found)} matrices that could be the features ({listing(found)}). Save "
        "them as one, and name it with --variable.",
    )
    block = of_array(arrays[found[0]], path, _names(how))
    return with_columns(block, **{role: variables[name] for role, name in described.items()})


def _names(how: Preprocessing) -> list[str]:
    return [name for name in how.channel_names if "=" not in name]
