"""The working-memory set of Bashivan et al. (2016). It holds band powers, not signals."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from jaxeeg.data.sets.downloads import cache_folder, fetch
from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require

URL = "https://raw.githubusercontent.com/pbashivan/EEGLearn/master/Sample%20data/"
FEATURES, POSITIONS, SUBJECTS = FILES = (
    "FeatureMat_timeWin.mat",
    "Neuroscan_locs_orig.mat",
    "trials_subNums.mat",
)
# None is known for the feature file, whose layout is checked instead.
CHECKSUMS = {
    POSITIONS: "31038916298e37f8de29375b67a746a60eaf2e0a17c25463244c799d1c6443af",
    SUBJECTS: "80d45f0639e1d6b25375fc181f7dc5ded5cf15cc01f21161a4c45b8490efd2e3",
}
_FRAMES, _BANDS, _ELECTRODES, _SECONDS = 7, 3, 64, 3.5


def download() -> Path:
    """The folder in the user's cache that holds the three files, fetched if they are not there."""
    folder = cache_folder("bashivan")
    for name in FILES:
        fetch(URL, name, CHECKSUMS.get(name), folder, ", ".join(FILES))
    return folder


def read_bashivan(folder: Path, name: str) -> Windows:
    features = _variable(folder / FEATURES, "features")
    positions = _variable(folder / POSITIONS, "A")
    subjects = _variable(folder / SUBJECTS, "subjectNum").ravel()
    expected = (len(subjects), _FRAMES * _BANDS * _ELECTRODES + 1), (_ELECTRODES, 3)
    require(
        (features.shape, positions.shape) == expected,
        f"In {folder}, the features are {features.shape} and the positions {positions.shape}; "
        f"for {len(subjects)} trials they should be {expected[0]} and {expected[1]}.",
    )
    require(
        np.isin(features[:, -1], (1, 2, 3, 4)).all(),
        f"The last column of {folder / FEATURES} should be the load, from 1 to 4.",
    )
    table = pd.DataFrame({"subject": subjects.astype(int).astype(str), "session": ""})
    table["label"] = features[:, -1].astype(int).astype(str)
    table["path"] = f"{FEATURES}#" + table["subject"]
    table["onset"] = table.groupby("subject").cumcount() * _SECONDS
    powers = features[:, :-1].reshape(len(table), _FRAMES * _BANDS, _ELECTRODES).swapaxes(1, 2)
    return Windows(
        signals=np.ascontiguousarray(powers, np.float32),
        table=table,
        channels=tuple(f"E{number + 1}" for number in range(_ELECTRODES)),
        positions=(positions / 1000).astype(np.float32),
        sfreq=_FRAMES * _BANDS / _SECONDS,
        band=(4.0, 30.0),
        name=name,
        band_powers=True,
    )


def _variable(file: Path, name: str) -> np.ndarray:
    require(file.exists(), f"{file} is missing. The set is these files: {', '.join(FILES)}.")
    try:
        values = np.asarray(loadmat(file)[name], float)
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(
            f"{file} is damaged or has no variable '{name}'. Fetch it again."
        ) from error
    require(np.isfinite(values).all(), f"{file} holds non-finite values. Fetch it again.")
    return values
