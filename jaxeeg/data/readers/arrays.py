"""NumPy's arrays and files."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jaxeeg.data.limits import check_recording, check_values
from jaxeeg.data.readers.columns import is_rate_name
from jaxeeg.data.readers.devices import with_device_layout
from jaxeeg.data.readers.files import cause_of
from jaxeeg.data.readers.table import table_of
from jaxeeg.data.readers.text_exports import of_table
from jaxeeg.data.recording import Recording, as_epochs, of_values
from jaxeeg.errors import InputError, require, unknown
from jaxeeg.settings import Reading


def read_numpy(file: Path, path: str, how: Reading) -> Recording:
    try:
        shapes = numpy_shapes(file)
        name = _signal_variable(file, shapes, how)
        check_values(file, shapes[name])
        rates = [key for key in shapes if is_rate_name(key) and np.prod(shapes[key]) == 1]
        values = _load(file, name)
        rate = float(_load(file, rates[0]).item()) if rates else None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # NumPy and zipfile raise many kinds for a damaged file
        raise InputError(
            f"{file} is damaged, or is no {file.suffix} file of plain numbers ({cause_of(error)})."
        ) from error
    return of_array(values, path, how, rate)


def of_array(
    values: np.ndarray,
    path: str,
    how: Reading,
    rate: float | None = None,
    names: list[str] | None = None,
) -> Recording:
    """From channel × time, time × channel, or epoch × channel × time."""
    require(
        values.ndim in (2, 3) and values.dtype.kind in "fiu" and values.size,
        f"{path} holds {values.dtype} of shape {values.shape}. A recording is numbers, shaped "
        "channel × time or epoch × channel × time.",
    )
    given = [name for name in how.channel_names if "=" not in name]
    if values.ndim == 2:
        samples = values.T if len(values) > values.shape[1] else values
        check_recording(path, len(samples), samples.shape[1], how.rate or rate or 1)
        table = table_of(path, samples.astype(float, copy=False), rate)
        if names and not given:
            table = table._replace(names=names)
        return of_table(with_device_layout(table), path, how)
    require(
        values.shape[1] <= 4 * values.shape[2] and not has_time_second(values),
        f"{path} has shape {values.shape}, and time seems to run along its second axis. Arrange "
        "it as epoch × channel × time, as X.transpose(0, 2, 1) does. If it holds ready-made "
        "features, add --features.",
    )
    names = given or names or []
    # Any of the three axes could be the channels, and no guess is safe.
    require(
        len(names) == values.shape[1],
        f"{path} has shape {values.shape}. Arrange it as epoch × channel × time, and give "
        f"--channel-names for the second axis ({len(given)} given). If it holds ready-made "
        "features, add --features.",
    )
    recording = of_values(path, names, np.concatenate(values, axis=1), rate, how)
    return as_epochs(recording, [""] * len(values))


def has_time_second(values: np.ndarray) -> bool:
    """Whether three axes are epoch × time × channel: samples are smoother than channels are."""
    if values.shape[1] < max(32, values.shape[2] / 4) or values.shape[2] < 2:
        return False
    some = np.nan_to_num(values[:8, :2048, :2048].astype(float), posinf=0, neginf=0)
    # Without each channel's offset, and without what all channels share.
    some -= some.mean(axis=1, keepdims=True)
    some -= some.mean(axis=2, keepdims=True)
    second, third = (np.mean(np.diff(some, axis=axis) ** 2) for axis in (1, 2))
    return bool(second < 0.4 * third)


def numpy_variables(file: Path) -> dict[str, np.ndarray]:
    shapes = numpy_shapes(file)
    check_values(file, (sum(map(math.prod, shapes.values())),))
    return {name: _load(file, name) for name in shapes}


def numpy_shapes(file: Path) -> dict[str, tuple[int, ...]]:
    """From the headers alone."""
    if file.suffix.lower() == ".npy":
        with file.open("rb") as stream:
            return {"array": _header_shape(stream)}
    with zipfile.ZipFile(file) as archive:
        return {
            name.removesuffix(".npy"): _header_shape(archive.open(name))
            for name in archive.namelist()
        }


def _header_shape(stream: Any) -> tuple[int, ...]:
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)[0]
    return np.lib.format.read_array_header_2_0(stream)[0]


def _signal_variable(file: Path, shapes: dict[str, tuple[int, ...]], how: Reading) -> str:
    if file.suffix.lower() == ".npy":
        return "array"
    if how.variable is not None:
        if how.variable not in shapes:
            raise unknown(f"variable in {file}", how.variable, shapes)
        return how.variable
    matrices = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1]
    require(
        len(matrices) == 1,
        f"{file} has {len(matrices)} matrices of numbers among its variables "
        f"({', '.join(shapes)}). Save the signals as one, and name it with --variable.",
    )
    return matrices[0]


def _load(file: Path, name: str) -> np.ndarray:
    if file.suffix.lower() == ".npy":  # mapped, so a header that promises too much fails at once
        return np.array(np.load(file, mmap_mode="r"))
    with np.load(file) as archive:
        return archive[name]
