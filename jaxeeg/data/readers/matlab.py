"""MATLAB files of every version: plain matrices, and structs such as FieldTrip's and EEGLAB's."""

import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pymatreader

from jaxeeg.data.limits import check_values
from jaxeeg.data.readers.arrays import of_array
from jaxeeg.data.readers.columns import is_rate_name
from jaxeeg.data.readers.markers import name_of
from jaxeeg.data.readers.toolboxes import is_eeglab, is_fieldtrip, of_eeglab, of_fieldtrip, texts
from jaxeeg.data.recording import Recording
from jaxeeg.errors import listing, require, unknown
from jaxeeg.settings import Reading

_COMPRESSED = 15
_SIGNALS = ("data", "eeg", "signal", "signals")
_NAMES = "label labels chnames channelnames channames channels chanlabels channellabels clab"


def read_matlab(file: Path, path: str, how: Reading) -> Recording:
    fields = matlab_fields(file)
    name = _signal_field(file, fields, how)
    values = fields[name]
    if is_fieldtrip(values):
        return of_fieldtrip(values, path, how)
    if is_eeglab(values):
        return of_eeglab(values, path, how)
    channels = values.shape[1] if values.ndim == 3 else min(values.shape)

    def rate(key: str, value: Any) -> float | None:
        return float(value) if is_rate_name(key) and isinstance(value, int | float) else None

    def names(key: str, value: Any) -> tuple[str, ...] | None:
        named = key.lower().replace("_", "") in _NAMES.split()
        return tuple(texts(value)) if named and len(texts(value)) == channels else None

    found = _nearest(fields, name, names)
    return of_array(values, path, how, _nearest(fields, name, rate), list(found or ()))


def eeglab_classes(file: Path) -> list[str]:
    """For each epoch of a .set file, the name of the event that it was cut around."""
    fields = pymatreader.read_mat(file, variable_names=["EEG", "epoch"])
    epochs = fields.get("EEG", fields).get("epoch")
    if not isinstance(epochs, dict) or not {"eventtype", "eventlatency"} <= set(epochs):
        return []
    names = []
    for kinds, latencies in zip(epochs["eventtype"], epochs["eventlatency"], strict=True):
        distances = np.abs(np.ravel(latencies).astype(float))
        nearest = np.flatnonzero(distances == distances.min(initial=np.inf))
        names.append("/".join(map(name_of, np.ravel(np.array(kinds, object))[nearest])))
    return names


def matlab_fields(file: Path) -> dict[str, Any]:
    """Every variable, field and cell by its dotted name, such as EEG.data or trials.2."""
    check_matlab_size(file)
    shapes = {name: shape for name, shape, _ in pymatreader.whosmat(file)}
    for shape in shapes.values():
        check_values(file, shape)
    variables = pymatreader.read_mat(file)
    for name, shape in shapes.items():
        # pymatreader drops axes of length 1, and the epochs of one channel would pass for channels.
        if len(shape) == 3 and _is_matrix(variables.get(name)) and variables[name].ndim == 2:
            variables[name] = variables[name].reshape(shape)
    return dict(_flattened("", {k: v for k, v in variables.items() if not k.startswith("__")}))


def check_matlab_size(file: Path) -> None:
    """From the headers, which also count what lies inside structs and is compressed."""
    sizes: list[int] = []
    if h5py.is_hdf5(file):
        with h5py.File(file) as store:
            store.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    else:
        with file.open("rb") as stream:
            is_version_5 = stream.read(128).endswith(b"IM")
            while is_version_5 and len(tag := stream.read(8)) == 8:
                kind, size = struct.unpack("<II", tag)
                end = stream.tell() + size
                if kind == _COMPRESSED:
                    tag = zlib.decompressobj().decompress(stream.read(1024), 8)
                sizes.append(int.from_bytes(tag[4:], "little") // 8)
                stream.seek(end)
    check_values(file, (sum(sizes),))


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    yield name, value
    if is_fieldtrip(value) or is_eeglab(value):
        return
    if isinstance(value, list) and any(
        isinstance(each, dict) or _is_matrix(each) for each in value
    ):
        value = {str(number): each for number, each in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(f"{name}.{key}" if name else key, each)


def _is_matrix(value: Any) -> bool:
    numbers = isinstance(value, np.ndarray) and value.dtype.kind in "fiuc"
    return numbers and sum(size > 1 for size in value.shape) > 1


def _signal_field(file: Path, fields: dict[str, Any], how: Reading) -> str:
    if how.variable is not None:
        if how.variable not in fields:
            raise unknown(f"variable in {file}", how.variable, list(filter(None, fields))[:50])
        fields = {k: v for k, v in fields.items() if f"{k}.".startswith(f"{how.variable}.")}
    sizes = {name: value.size for name, value in fields.items() if _is_matrix(value)}
    # Positions, events and the like are far smaller than the signals.
    found = [name for name, size in sizes.items() if 10 * size > max(sizes.values())]
    found = [name for name in found if name.split(".")[-1].lower() in _SIGNALS] or found
    found = [
        name for name, each in fields.items() if is_fieldtrip(each) or is_eeglab(each)
    ] or found
    require(
        len(found) == 1,
        f"{file} has {len(found)} matrices of numbers that could be the signals among its "
        f"variables ({listing(found or list(filter(None, fields)), 20)}). Save the signals as one, "
        "and name it with --variable.",
    )
    return found[0]


def _nearest(fields: dict[str, Any], name: str, read: Callable[[str, Any], Any]) -> Any:
    """What `read` finds in the struct nearest to `name`, unless that is in doubt."""
    found: dict[int, set[Any]] = {}
    for key, value in fields.items():
        if (result := read(key.split(".")[-1], value)) is not None:
            parts = key.split(".")
            shared = sum(
                f"{name}.".startswith(".".join(parts[:n]) + ".") for n in range(len(parts))
            )
            found.setdefault(shared, set()).add(result)
    nearest = found[max(found)] if found else set()
    return nearest.pop() if len(nearest) == 1 else None
