"""One recording, from a file of any kind or from an object in memory.

A format is a function `(file, path, how) -> Recording` in `_READERS`. A device that writes a table
of numbers needs only a function in `devices` that says what its columns are.
"""

import os
from pathlib import Path
from typing import Any

import mne
import numpy as np

from jaxeeg.data.readers.archives import is_archive, unpacked
from jaxeeg.data.readers.arrays import of_array, read_numpy
from jaxeeg.data.readers.edf import read_edf
from jaxeeg.data.readers.files import check_present, guarded, header_of
from jaxeeg.data.readers.matlab import read_matlab
from jaxeeg.data.readers.mne_formats import of_mne, read_with_mne
from jaxeeg.data.readers.text_exports import read_text_export
from jaxeeg.data.readers.xdf import read_xdf
from jaxeeg.data.recording import Recording
from jaxeeg.errors import require
from jaxeeg.paths import local_path
from jaxeeg.settings import Reading

# A path, a NumPy array, or MNE's Raw or Epochs.
Readable = Any
TEXT = (".csv", ".tsv", ".txt")
# MNE is given every other extension.
_READERS = {
    **dict.fromkeys((*TEXT, ".easy"), read_text_export),
    **dict.fromkeys((".npy", ".npz"), read_numpy),
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    ".xdf": read_xdf,
    ".mat": read_matlab,
}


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
    return _read_file(header_of(local_path(source, "A recording")), path, how)


def _read_file(file: Path, path: str, how: Reading) -> Recording:
    with guarded(file):
        check_present(file)
        if is_archive(file):
            with unpacked(file, {*_READERS, ".xdfz"}) as inner:
                return _read_file(inner, path, how)
        return _READERS.get(file.suffix.lower(), read_with_mne)(file, path, how)
