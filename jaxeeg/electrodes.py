"""Channel names: one spelling, a place on the scalp, and what is not scalp EEG."""

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache, lru_cache

import mne
import numpy as np
from jaxtyping import Float32

from jaxeeg.errors import InputError, unknown
from jaxeeg.paths import local_path

_STANDARD = "spherical_1005"
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_EARS_AND_MASTOIDS = {"a1", "a2", "m1", "m2"}
_REFERENCE_SUFFIX = re.compile(
    r"\s*[-:_]\s*(ref|le|re|ar|av|avg|car|[am][12]|a1a2|m1m2|a12)$", re.IGNORECASE
)
_OTHER_SIGNAL = re.compile(
    r"e[ckom]g|exg(?! channel)|aux|status|trig|stim|marker|event|resp|gsr|eda|ppg|pleth|pulse|"
    r"spo2|temp|acc|gyro|photic|counter|battery|time|index|quality|cq|interpolated|sync|digital|"
    r"analog|not used|unnamed|headband|hsi_|elements|^(delta|theta|alpha|beta|gamma)_|"
    r"^(pow|mot|pm|eq|mc|fe)\.|sequence|packet|package|flag|valid|impedance|magnet|quaternion|"
    r"heart|optics|horseshoe|rssi|mellow|concentration|attention|meditation|^meg[ _]?\d|"
    r"poor[ _]?signal|blink|steer|speed|pedal|throttle|gaze|pupil|breath|"
    r"^(erg|ana|plet|bip|misc|bio|sao2|bvp|sti)[ _]?\d*$|"
    r"^(other|gyr|mag|imu|motion)(?![a-z])|^(low|high|mid)[ _]?(alpha|beta|gamma)|"
    r"^(a[xyz]|bat|cnt|seq|dt|hr|id|subject|session|trial|epoch|delta|theta|alpha|beta|gamma)$",
    re.IGNORECASE,
)
_MARKER = re.compile(
    r"(eeg\.)?(mark(er)?s?|trig(ger)?s?|stim(ulus)?|events?|annotations?)"
    r"[ _.-]*(\d+|channel|column|code|id|value(int)?|hardware|name|label|\(.*\))?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"([^\W\d]*?)[ ._#-]*\d+")
_UNIT = re.compile(r"\s*[(\[][uµμm]?V[)\]]$")
# MNE 1.13 renamed this family of montages.
_MONTAGE_FAMILY = ("standard_", "colin27_")


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in mne.channels.make_standard_montage(_STANDARD).ch_names}


def portable_montage(montage: str | None) -> str | None:
    """A built-in montage's name; for a file, which may not travel with a model, its positions."""
    if montage is None or not local_path(montage, "--montage").is_file():
        return montage
    return json.dumps({name: list(map(float, at)) for name, at in _montage_of(montage).items()})


def _montage_of(montage: str) -> dict[str, Float32[np.ndarray, "3"]]:
    if montage.startswith('{"'):
        return _listed_montage(montage)
    builtin = mne.channels.get_builtin_montages()
    old, new = _MONTAGE_FAMILY
    for name in (montage, montage.replace(old, new), montage.replace(new, old)):
        if name in builtin:
            return _read_montage(name, None)
    file = local_path(montage, "--montage")
    if not file.is_file():
        raise unknown("montage or file", montage, builtin)
    return _read_montage(str(file), file.stat().st_mtime_ns)


@cache
def _listed_montage(text: str) -> dict[str, Float32[np.ndarray, "3"]]:
    return {name: np.array(place, np.float32) for name, place in json.loads(text).items()}


@cache
def _read_montage(montage: str, changed: int | None) -> dict[str, Float32[np.ndarray, "3"]]:
    read = (
        mne.channels.make_standard_montage if changed is None else mne.channels.read_custom_montage
    )
    try:
        places = read(montage).get_positions()["ch_pos"]
    except Exception as error:  # MNE's readers share no exception type
        raise InputError(f"{montage} could not be read as a montage: {error}") from error
    return {_OLD_NAMES.get(name.lower(), name.lower()): place for name, place in places.items()}


def _unprefixed(name: str) -> str:
    return re.sub(r"^(eeg|raw)[\s._:-]+", "", name.strip(), flags=re.IGNORECASE).rstrip(". ")


@lru_cache(maxsize=4096)
def _bare(name: str) -> str:
    return _REFERENCE_SUFFIX.sub("", _unprefixed(_UNIT.sub("", name.strip())))


def standard_name(name: str) -> str | None:
    """The 10-05 name of an electrode, or None.

    >>> [standard_name(name) for name in ("EEG FP1-LE", "Fc5.", "T3", "ECG")]
    ['Fp1', 'FC5', 'T7', None]
    """
    bare = _bare(name).lower()
    return _spellings().get(_OLD_NAMES.get(bare, bare))


def is_other_signal(name: str) -> bool:
    return bool(_OTHER_SIGNAL.search(name)) or is_marker(name)


def is_marker(name: str) -> bool:
    return bool(_MARKER.fullmatch(name))


def not_voltages(units: Sequence[str]) -> list[int]:
    """The channels whose stated unit, such as deg or bpm, is no voltage while others' is."""
    volts = [bool(re.search(r"(?i)(?<![a-z])[mun]?v(?![a-z])|volt", unit)) for unit in units]
    stated = [n for n, unit in enumerate(units) if unit.lower() not in ("", "n/a", "na", "unknown")]
    return [n for n in stated if not volts[n]] if any(volts) else []


def _without_common_reference(names: Sequence[str]) -> list[str]:
    """F3-Pz and F4-Pz are F3 and F4. F3-C3 and C3-P3 are a bipolar montage, and stay."""
    parts = {
        name: found
        for name in names
        if (found := re.fullmatch(r"(\w+)\s*[-:]\s*(\w+)", _bare(name)))
        and standard_name(found[1])
        and not is_other_signal(name)
    }
    references = {found[2].lower() for found in parts.values()}
    plain = {_bare(name).lower() for name in names if standard_name(name)}
    if len(parts) < 2 or len(references) > 1 or plain - references:
        return list(names)
    suffix = re.compile(rf"\s*[-:]\s*{references.pop()}[. ]*$", re.IGNORECASE)
    return [suffix.sub("", _UNIT.sub("", name)) for name in names]


def _unlike_electrodes(names: Sequence[str]) -> set[str]:
    """Beside electrodes (Fz, E12, F3-C3), the names that are plain words or a lone Sensor1."""
    bare = {name: _bare(name).lower() for name in names}
    bare = {name: each for name, each in bare.items() if each not in _EARS_AND_MASTOIDS}
    stems = {name: found[1] for name, each in bare.items() if (found := _NUMBERED.fullmatch(each))}
    sizes = Counter(stems.values())
    electrodes = {name for name, stem in stems.items() if len(stem) < 3 or sizes[stem] > 2}
    electrodes |= {name for name, each in bare.items() if standard_name(each.partition("-")[0])}
    if len(electrodes) < max(2, len(bare) / 4):
        return set()
    others = set(bare) - electrodes
    return {name for name in others if name in stems or not re.search(r"\d", name)}


def renamed(names: Sequence[str], options: Sequence[str]) -> list[str]:
    new = {
        old.casefold(): name
        for old, equals, name in (each.partition("=") for each in options)
        if equals
    }
    return [
        new.get(name.casefold()) or new.get(_unprefixed(name).casefold(), name) for name in names
    ]


def todays_names(channels: Sequence[str]) -> list[str]:
    """For a model's channels, which may date from when F3-Pz and Fz (uV) were kept as names.

    Those that would now be left out, such as A1-Pz or a sensor, borrow an unused electrode's name.
    """
    bare = [_bare(name) for name in _without_common_reference(channels)]
    sensors = {*filter(is_other_signal, bare), *_unlike_electrodes(bare)}
    bare = [f"Ch{9001 + n}" if name in sensors else name for n, name in enumerate(bare)]
    if bare == list(channels):
        return bare
    if not _uses_standard_names(bare):
        return bare if len(set(bare)) == len(bare) else list(channels)
    names = [standard_name(name) for name in bare]
    unused = (name for name in reversed(_spellings().values()) if name not in names)
    return [
        name if name and name not in names[:n] else next(unused) for n, name in enumerate(names)
    ]


def scalp_channels(
    names: Sequence[str],
    not_eeg: Collection[int],
    bads: Collection[int],
    path: str,
    montage: str | None = None,
) -> tuple[dict[str, int], dict[str, str]]:
    """The channels to keep (normalised name to index), and why each other one is left out."""
    candidates = {
        i: name for i, name in enumerate(names) if i not in not_eeg and not is_other_signal(name)
    }
    reasons = {name: "not scalp EEG" for i, name in enumerate(names) if i not in candidates}
    electrodes = _without_common_reference(list(candidates.values()))
    sensors = _unlike_electrodes(electrodes)
    standard = _uses_standard_names(electrodes)
    kept: dict[str, int] = {}
    for (index, name), electrode in zip(candidates.items(), electrodes, strict=True):
        normal, on_ear = _bare(electrode), _bare(electrode).lower() in _EARS_AND_MASTOIDS
        placed = montage is not None and normal.lower() in _montage_of(montage) and not on_ear
        if standard and not (normal := standard_name(electrode) or normal * placed):
            reasons[name] = "not scalp EEG" if on_ear else "not a 10-05 electrode"
        elif electrode in sensors and not placed:
            reasons[name] = "not named as the electrodes are"
        elif index in bads:
            reasons[normal] = "marked bad"
        elif normal in kept:
            raise InputError(
                f"In {path}, '{names[kept[normal]]}' and '{name}' both name electrode {normal}. "
                "Rename or remove one."
            )
        else:
            kept[normal] = index
    return kept, reasons


def mastoid_pair(names: Sequence[str]) -> list[int]:
    """The two mastoids among `names`, or else the two ears, or none."""
    names = _without_common_reference(names)
    if not _uses_standard_names([name for name in names if not is_other_signal(name)]):
        return []
    # A2-A1 is no ear but the difference of both.
    bare = {
        _bare(name).lower(): i
        for i, name in enumerate(names)
        if not re.search(r"[-:_]\s*[AM][12]", name)
    }
    for pair in (("m1", "m2"), ("a1", "a2")):
        if all(each in bare for each in pair):
            return [bare[each] for each in pair]
    return []


def positions_of(
    channels: Sequence[str], montage: str | None = None
) -> Float32[np.ndarray, "channel 3"]:
    """Places in metres; NaN for names that the montage, by default 10-05, does not have."""
    known = _montage_of(montage or _STANDARD) if montage or _uses_standard_names(channels) else {}
    return np.array([known.get(name.lower(), [np.nan] * 3) for name in channels], dtype=np.float32)


def _uses_standard_names(names: Sequence[str]) -> bool:
    # On a cap numbered A1 to D32, C3 is not the C3 of the 10-20 system.
    on_scalp = [name for name in names if _bare(name).lower() not in _EARS_AND_MASTOIDS]
    return 2 * sum(standard_name(name) is not None for name in on_scalp) >= max(len(on_scalp), 1)
