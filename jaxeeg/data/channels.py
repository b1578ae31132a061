"""Channel names: one spelling, a place on the scalp, and what is not scalp EEG."""

import re
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path

import mne
import numpy as np
from jaxtyping import Float32

from jaxeeg.errors import InputError

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_EARS_AND_MASTOIDS = {"a1", "a2", "m1", "m2"}
_REFERENCE_SUFFIX = re.compile(
    r"\s*[-:_]\s*(ref|le|re|ar|av|avg|car|[am][12]|a1a2|m1m2|a12)$", re.IGNORECASE
)
_OTHER_SIGNAL = re.compile(
    r"e[ckomx]g|aux|status|trig|stim|marker|event|resp|gsr|eda|ppg|pleth|pulse|spo2|temp|"
    r"acc|gyro|photic|counter|battery",
    re.IGNORECASE,
)


@cache
def _montage() -> dict[str, Float32[np.ndarray, "3"]]:
    return dict(mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"])


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in _montage()}


def _bare(name: str) -> str:
    name = re.sub(r"^eeg[\s._:-]+", "", name.strip(), flags=re.IGNORECASE)
    return _REFERENCE_SUFFIX.sub("", name.rstrip(". "))


def standard_name(name: str) -> str | None:
    """The 10-05 name of an electrode, or None.

    >>> [standard_name(name) for name in ("EEG FP1-LE", "Fc5.", "T3", "ECG")]
    ['Fp1', 'FC5', 'T7', None]
    """
    bare = _bare(name).lower()
    return _spellings().get(_OLD_NAMES.get(bare, bare))


def scalp_channels(
    names: Sequence[str], types: Sequence[str], bads: Collection[str], file: Path
) -> tuple[dict[str, int], dict[str, str]]:
    """The channels to keep (normalised name to index), and why each other one is left out."""
    reasons = {
        name: "not scalp EEG"
        for name, kind in zip(names, types, strict=True)
        if kind != "eeg" or _OTHER_SIGNAL.search(name)
    }
    candidates = [name for name in names if name not in reasons]
    standard = _uses_standard_names(candidates)
    kept: dict[str, int] = {}
    for name in candidates:
        normal = standard_name(name) if standard else _bare(name)
        if normal is None:
            on_ear = _bare(name).lower() in _EARS_AND_MASTOIDS
            reasons[name] = "not scalp EEG" if on_ear else "not a 10-05 electrode"
        elif name in bads:
            reasons[name] = "marked bad"
        elif normal in kept:
            raise InputError(
                f"In {file}, '{names[kept[normal]]}' and '{name}' both name electrode {normal}. "
                "Rename or remove one."
            )
        else:
            kept[normal] = names.index(name)
    return kept, reasons


def mastoid_pair(names: Sequence[str]) -> list[str]:
    """The two mastoids among `names`, or else the two ears, or none."""
    # A2-A1 is no ear but the difference of both.
    bare = {_bare(name).lower(): name for name in names if not re.search(r"[-:_]\s*[AM][12]", name)}
    for pair in (("m1", "m2"), ("a1", "a2")):
        if all(each in bare for each in pair):
            return [bare[each] for each in pair]
    return []


def positions_of(channels: Sequence[str]) -> Float32[np.ndarray, "channel 3"]:
    """Places on a spherical head, in metres; NaN for caps that have their own names."""
    known = _montage() if _uses_standard_names(channels) else {}
    return np.array([known.get(name, [np.nan] * 3) for name in channels], dtype=np.float32)


def _uses_standard_names(names: Sequence[str]) -> bool:
    # On a cap numbered A1 to D32, C3 is not the C3 of the 10-20 system.
    on_scalp = [name for name in names if _bare(name).lower() not in _EARS_AND_MASTOIDS]
    return 2 * sum(standard_name(name) is not None for name in on_scalp) >= max(len(on_scalp), 1)
