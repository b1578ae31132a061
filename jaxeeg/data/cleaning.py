"""From a recording to filtered windows. What is unusable goes first, so no filter can smear it."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np
from jaxtyping import Bool, Float, Float32, Int
from scipy.signal import resample_poly

from jaxeeg.data.recording import Recording, Stretch
from jaxeeg.data.windows import LeftOut
from jaxeeg.errors import InputError, require
from jaxeeg.settings import Preprocessing

# Living EEG never holds one value this long; padding, dropouts and clipping do.
_FLAT_SECONDS = 0.2


class Cut(NamedTuple):
    """The windows of one recording."""

    path: str
    signals: Float32[np.ndarray, "window channel time"]
    channels: tuple[str, ...]
    origins: list[tuple[Stretch, float]]
    left_out: list[LeftOut]


def cut_windows(recording: Recording, stretches: Sequence[Stretch], how: Preprocessing) -> Cut:
    """Filter and resample each usable piece by itself, and cut the stretches from the pieces.

    Every second of the recording ends up either in a window or in `left_out`.
    """
    path, sfreq = recording.path, recording.sfreq
    require(
        how.band[1] < sfreq / 2,
        f"{path} is sampled at {sfreq:g} Hz and holds nothing at {how.band[1]:g} Hz. "
        f"End --band below {sfreq / 2:g}.",
    )
    flat = _flat(recording)
    if how.reference == "mastoids":
        if recording.mastoids is None:
            raise InputError(
                f"{path} has neither M1 and M2 nor A1 and A2. Choose another --reference."
            )
        recording = recording._replace(samples=recording.samples - recording.mastoids)
    faults = {"non-finite": ~np.isfinite(recording.samples), "flat": flat}
    alive = _alive(faults["non-finite"] | faults["flat"])
    names = np.array(recording.channels)
    left_out = [*recording.left_out]
    left_out += [LeftOut(path, "mostly flat or non-finite", str(name)) for name in names[~alive]]
    unusable = {reason: mask[alive].any(axis=0) for reason, mask in faults.items()}
    unusable["marked bad"], seams = _marked(recording)
    usable = ~np.any(list(unusable.values()), axis=0)

    extents = [_extent(stretch, recording) for stretch in stretches]
    unaccounted = np.zeros(len(usable), bool)
    for first, last in extents:
        unaccounted[first:last] = True
    lost = {"not labelled": float((~unaccounted).sum())}
    for reason, mask in unusable.items():
        lost[reason] = float((unaccounted & mask).sum())
        unaccounted &= ~mask

    length = round(how.window * how.sfreq)
    ratio = Fraction(how.sfreq / sfreq).limit_denominator(100_000)
    windows: list[Float[np.ndarray, "channel time"]] = []
    origins: list[tuple[Stretch, float]] = []
    for start, stop in _pieces(usable, seams):
        filtered = None
        for stretch, (first, last) in zip(stretches, extents, strict=True):
            begin, end = max(first, start), min(last, stop)
            for index in range((end - begin) * ratio // length):
                if filtered is None:
                    filtered = _filter(recording.samples[alive, start:stop], sfreq, how.band, ratio)
                offset = int((begin - start) * ratio) + index * length
                windows.append(filtered[:, offset : offset + length])
                origins.append((stretch, round(begin / sfreq + index * length / how.sfreq, 6)))
    lost["shorter than a window"] = float(unaccounted.sum() - len(windows) * length / ratio)
    left_out += [LeftOut(path, why, seconds=n / sfreq) for why, n in lost.items() if n > 0.5]
    signals = np.array(windows, np.float32).reshape(len(windows), alive.sum(), length)
    return Cut(path, signals, tuple(names[alive].tolist()), origins, left_out)


def _runs(mask: Bool[np.ndarray, "time"]) -> Int[np.ndarray, "run 2"]:
    """Start and stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _flat(recording: Recording) -> Bool[np.ndarray, "channel time"]:
    flat = np.zeros(recording.samples.shape, bool)
    shortest = _FLAT_SECONDS * recording.sfreq
    for channel, samples in zip(flat, recording.samples, strict=True):
        repeats = _runs(samples[1:] == samples[:-1])
        for start, stop in repeats[repeats[:, 1] - repeats[:, 0] + 1 >= shortest]:
            channel[start : stop + 1] = True
    return flat


def _alive(faulty: Bool[np.ndarray, "channel time"]) -> Bool[np.ndarray, "channel"]:
    """A channel that fails for most of the time that others work would cost too many windows."""
    recorded = ~faulty.all(axis=0)
    return 2 * (faulty & recorded).sum(axis=1) <= recorded.sum()


def _marked(recording: Recording) -> tuple[Bool[np.ndarray, "time"], list[int]]:
    bad = np.zeros(recording.samples.shape[1], bool)
    seams = []
    for span in recording.bad:
        start, stop = (max(round(time * recording.sfreq), 0) for time in span)
        bad[start:stop] = True
        seams.append(start)
    return bad, sorted(set(seams))


def _extent(stretch: Stretch, recording: Recording) -> tuple[int, int]:
    total = recording.samples.shape[1]
    start = round(stretch.start * recording.sfreq)
    stop = total if stretch.stop is None else round(stretch.stop * recording.sfreq)
    require(
        start < total and stop <= total + 1,
        f"{recording.path} ends at {total / recording.sfreq:g} s, before its '{stretch.label}' "
        f"stretch does ({stretch.stop or stretch.start:g} s). Give start and stop in seconds "
        "from the first sample.",
    )
    return start, stop


def _pieces(usable: Bool[np.ndarray, "time"], seams: list[int]) -> list[tuple[int, int]]:
    return [
        piece
        for start, stop in _runs(usable).tolist()
        for piece in pairwise([start, *(seam for seam in seams if start < seam < stop), stop])
    ]


def _filter(
    samples: Float[np.ndarray, "channel time"],
    sfreq: float,
    band: tuple[float, float],
    ratio: Fraction,
) -> Float[np.ndarray, "channel resampled"]:
    # A large offset would leak through the filter's finite stop band.
    samples = samples - samples.mean(axis=1, keepdims=True)
    samples = mne.filter.filter_data(samples, sfreq, *band, copy=False, verbose="error")
    # MNE's resampling would bend the ratio to fit each piece's length.
    return resample_poly(samples, ratio.numerator, ratio.denominator, axis=1, padtype="reflect")
