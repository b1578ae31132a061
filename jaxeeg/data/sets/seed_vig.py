"""SEED-VIG (Zheng and Lu 2017): features of each 8 s of simulated driving, and PERCLOS."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxeeg.data.feature_tables.block import Block, of_array, with_columns
from jaxeeg.data.readers.files import guarded
from jaxeeg.data.readers.matlab import matlab_fields
from jaxeeg.data.windows import natural_order
from jaxeeg.errors import Problems, require, unknown
from jaxeeg.paths import local_path
from jaxeeg.settings import Preprocessing

SECONDS = 8.0
_CHANNELS = "FT7 FT8 T7 T8 TP7 TP8 CP1 CP2 P1 Pz P2 PO3 POz PO4 O1 Oz O2"
_VARIABLES = ("de_LDS", "de_movingAve", "psd_LDS", "psd_movingAve")
_FEATURES, _LABELS = ("EEG_Feature_5Bands", "EEG_Feature_2Hz"), "perclos_labels"


def folder_of(data: Any) -> Path | None:
    """If DATA is seed-vig:FOLDER, the set's folder, or one of its folders of features."""
    if isinstance(data, str) and data.partition(":")[0] == "seed-vig":
        require(data.partition(":")[2], "SEED-VIG cannot be downloaded. Write seed-vig:FOLDER.")
        return local_path(data.partition(":")[2], "SEED-VIG's folder")
    if not isinstance(data, str | os.PathLike):
        return None
    folder = Path(os.path.expanduser(data))  # noqa: PTH111
    is_set = folder.name in _FEATURES or os.path.isdir(folder / _LABELS)  # noqa: PTH112
    return folder if is_set and not (folder / "manifest.csv").exists() else None


def blocks(folder: Path, how: Preprocessing) -> list[Block]:
    """A person's recordings are their sessions 1, 2 and so on, by the date in the name."""
    choices = [*(folder / name for name in _FEATURES), folder]
    features = next((each for each in choices if any(each.glob("[!.]*.mat"))), None)
    above = (folder, *folder.resolve().parents[:2])
    labels = next((each / _LABELS for each in above if (each / _LABELS).is_dir()), None)
    require(
        features and labels,
        f"{folder} is not laid out as SEED-VIG, with .mat files of the same names in "
        f"{_FEATURES[0]} and {_LABELS}.",
    )
    assert features and labels
    found, sessions, problems = [], Counter[str](), Problems()
    for file in sorted(features.glob("[!.]*.mat"), key=lambda each: natural_order(each.name)):
        with problems.noting():
            number = re.match(r"\d+(?=_|\.)", file.name)
            require(number, f"The name of {file} must begin with the subject's number, as in 4_….")
            assert number
            sessions[subject := str(int(number[0]))] += 1
            with guarded(file):
                block = block_of(matlab_fields(file), file.name, how)
            perclos = _perclos(labels / file.name, len(block.values))
            found.append(
                with_columns(block, subject=subject, session=sessions[subject], label=perclos)
            )
    problems.raise_any()
    return found


def holds_features(variables: Mapping[str, Any]) -> bool:
    return any(name in variables for name in _VARIABLES)


def block_of(variables: Mapping[str, Any], path: str, how: Preprocessing) -> Block:
    present = [name for name, each in variables.items() if np.ndim(each) == 3]
    name = how.variable or next((each for each in _VARIABLES if each in present), _VARIABLES[0])
    if name not in present:
        raise unknown(f"variable of channel × window × band in {path}", name, present)
    values, names = variables[name].swapaxes(0, 1), _CHANNELS.split()
    return of_array(values, path, names if values.shape[1] == len(names) else ())


def _perclos(file: Path, count: int) -> np.ndarray:
    require(file.exists(), f"{file} is missing. Each file of features needs its PERCLOS values.")
    with guarded(file):
        values = np.ravel(matlab_fields(file).get("perclos", [])).astype(float)
    require(
        len(values) == count,
        f"{file} has {len(values)} values of 'perclos', but its features have {count} windows.",
    )
    return values
