"""Which of MNE's readers opens a file, and what that reader needs or leaves undone."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import unquote

import mne
import numpy as np

from jaxeeg.data.limits import check_values
from jaxeeg.data.readers.archives import check_gzip
from jaxeeg.data.readers.markers import is_bad
from jaxeeg.data.readers.matlab import check_matlab_size
from jaxeeg.errors import InputError, require

_PACKAGES = {".nedf": "defusedxml", ".mff": "mffpy"} | dict.fromkeys(
    (".cdt", ".dap", ".rs3", ".cef", ".dpa", ".dat"), "curryreader"
)
_VOLTS = {"": 1e-6, "muV": 1e-6, "uV": 1e-6, "mV": 1e-3, "V": 1.0}


def opened(file: Path, options: dict[str, Any]) -> Any:
    """MNE's Raw or Epochs, with the samples still on disk where the format allows it."""
    suffix, start = file.suffix.lower(), b""
    if file.is_file():
        with file.open("rb") as stream:
            start = stream.read(1024)
    if suffix == ".dat" and b"HeaderLen=" in start:
        return _bci2000(file, start, options)
    if suffix == ".cnt" and start.startswith((b"RIFF", b"RF64")):
        _check_installed(file, "antio")
        # antio 0.7 ends the process when asked for the patient of a file that describes none.
        with patch("antio.parser.read_subject_info", return_value=("", "", 0, None)):
            return mne.io.read_raw_ant(file, **options)
    if suffix == ".cnt":
        return _neuroscan(file, start, options)
    if suffix in _PACKAGES:
        _check_installed(file, _PACKAGES[suffix])
    if suffix == ".gz":
        check_gzip(file)
    if suffix == ".set":
        check_matlab_size(file)
    if suffix in (".fif", ".gz"):
        try:
            return mne.io.read_raw(file, **options)
        except ValueError:
            if mne.what(file) != "epochs":
                raise
            return mne.read_epochs(file, preload=False, **options)
    if reader := {".raw": mne.io.read_raw_egi, ".dat": mne.io.read_raw_curry}.get(suffix):
        return reader(file, **options)
    try:
        raw = mne.io.read_raw(file, **options)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(file, **options)
    if suffix == ".nedf":
        _allow_for_no_motion(raw._raw_extras[0])
    return _with_marked_channels(raw, file.with_suffix(".vmrk")) if suffix == ".vhdr" else raw


def _check_installed(file: Path, package: str) -> None:
    require(
        find_spec(package),
        f"Reading {file} needs the package {package}. Install jaxeeg with its extra [formats].",
    )


def _bci2000(file: Path, start: bytes, options: dict[str, Any]) -> Any:
    """MNE gives the converter's counts. The header has their gains, offsets and names."""
    check_values(file, (file.stat().st_size // 2,))
    raw = mne.io.read_raw_bci2k(file, **options | {"preload": True})
    names = [name for name in raw.ch_names if name != "STI 014"]
    with file.open("rb") as stream:
        header = stream.read(int(re.findall(rb"HeaderLen=\s*(\d+)", start)[0])).decode("latin-1")

    def listed(parameter: str) -> list[str]:
        found = re.search(rf" {parameter}= *(\d+|\{{.*?\}}) (.*)", header)
        given = found and (not found[1].isdigit() or int(found[1]) >= len(names))
        return found[2].split()[: len(names)] if found and given else []

    gains = [re.fullmatch(r"([-+.\de]+)(muV|uV|mV|V|)", each) for each in listed("SourceChGain")]
    if len(volts := [float(x[1]) * _VOLTS[x[2]] for x in gains if x]) == len(names):
        offsets = np.array([float(x.replace("auto", "0")) for x in listed("SourceChOffset")] or [0])
        raw.apply_function(
            lambda counts: (counts - offsets[:, None]) * np.array(volts)[:, None],
            picks=names,
            channel_wise=False,
        )
    if len(set(stated := listed("ChannelNames"))) == len(names):
        raw.rename_channels(dict(zip(names, map(unquote, stated), strict=True)))
    return raw


def _neuroscan(file: Path, start: bytes, options: dict[str, Any]) -> Any:
    """If the header does not tell the samples' width, their words do: upper halves are small."""
    try:
        return mne.io.read_raw_cnt(file, **options)
    except RuntimeError as error:
        if "data_format" not in str(error) or "data_format" in options:
            raise
        offset = 900 + 75 * int.from_bytes(start[370:372], "little")
        words = np.fromfile(file, "<i2", min(file.stat().st_size // 4, 1 << 16), offset=offset)
        lower, upper = (np.abs(words[n::2].astype(float)).mean() for n in (0, 1))
        if lower > 30 * upper or upper / 3 < lower < 3 * upper:
            width = "int32" if lower > 30 * upper else "int16"
            return mne.io.read_raw_cnt(file, data_format=width, **options)
        raise InputError(
            f"{file} does not say whether its samples have 16 or 32 bits. Give int16 or int32 in "
            "reader_options in Python, or as --reader-options data_format=int16 in the shell."
        ) from error


def _allow_for_no_motion(layout: dict[str, Any]) -> None:
    """MNE 1.13 takes the EEG from the second field of an NEDF record, the first being motion."""
    for key in ("dt", "dt_last"):
        if key in layout and "acc" not in layout[key].names:
            layout[key] = np.dtype([("acc", ">u2", (0,)), *layout[key].descr])


def _with_marked_channels(raw: Any, markers: Path) -> Any:
    """A BrainVision marker names the channel that it is about, and MNE drops that."""
    text = markers.read_text("latin-1") if markers.is_file() else ""
    channels: dict[tuple[int, int], list[int]] = {}
    for *words, at, size, channel in re.findall(r"(?m)^Mk\d+=(.*?),(.*?),(\d+),(\d+),(\d+)", text):
        if is_bad("/".join(words)):
            channels.setdefault((int(at) - 1, int(size)), []).append(int(channel))
    notes, rate = raw.annotations, raw.info["sfreq"]
    for n, note in enumerate(notes):
        numbers = channels.get((round(note["onset"] * rate), round(note["duration"] * rate)), [0])
        if min(numbers) > 0 and max(numbers) <= len(raw.ch_names):
            notes.ch_names[n] = tuple(raw.ch_names[number - 1] for number in numbers)
    return raw
