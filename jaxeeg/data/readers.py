"""One recording, from a file of any kind or from an object in memory."""

import os
from pathlib import Path
from typing import Any

import mne
import numpy as np

from jaxeeg.data.arrays import of_array, read_array
from jaxeeg.data.mne_formats import of_mne, read_with_mne
from jaxeeg.data.recording import Recording
from jaxeeg.data.text_exports import read_text_export
from jaxeeg.errors import require
from jaxeeg.settings import Reading

# A path, a NumPy array, or MNE's Raw or Epochs.
Readable = Any
TEXT = (".csv", ".tsv", ".txt")


def read_recording(source: Readable, path: str, how: Reading) -> Recording:
    """`path` is what the recording is called in results."""
    if isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        return of_mne(source, path, how)
    if isinstance(source, np.ndarray):
        return of_array(source, path, how)
    require(
        isinstance(source, str | os.PathLike),
        f"A recording is a path, an array, or MNE's Raw or Epochs, not {type(source).__name__}.",
    )
    file = Path(source)
    require(file.exists(), f"{file} does not exist.")
    require(file.is_dir() or file.stat().st_size, f"{file} is empty. Copy it again.")
    if file.suffix.lower() in TEXT:
        return read_text_export(file, path, how)
    if file.suffix.lower() in (".npy", ".npz", ".mat"):
        return read_array(file, path, how)
    return read_with_mne(file, path, how)
