"""From a recording to filtered windows. What is unusable goes first, so no filter can smear it."""

import hashlib
import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxeeg.data.channel_choice import NOT_CHOSEN, chosen_channels
from jaxeeg.data.cleaning import Mains
from jaxeeg.data.epochs import epoch_shifts
from jaxeeg.data.limits import check_overlapping, check_values
from jaxeeg.data.recording import Recording, Stretch
from jaxeeg.data.windows import LeftOut, Signals
from jaxeeg.electrodes import positions_of, renamed, standard_name
from jaxeeg.errors import require
from jaxeeg.preprocessing.filters import Samples, filtered, mains_noise, rate_ratio
from jaxeeg.preprocessing.interpolation import can_interpolate
from jaxeeg.settings import Preprocessing

# Living EEG never holds one value this long; padding, dropouts and clipping do.
_FLAT_SECONDS = 0.2
# Of each channel, about so many samples make the hash by which a recording is known again.
_MARKED_SAMPLES = 1024
_POSSIBLE_MICROVOLTS, _STRONG_MAINS_MICROVOLTS = (0.2, 2000), 5.0
# The root mean square of filtered EEG in µV, and how many times larger an open input is.
_USUAL_MICROVOLTS, _OPEN_FACTOR = (1.5, 100), 10


class Cut(NamedTuple):
    """The windows of one recording, and what it was like."""

    path: str
    signals: Signals
    channels: tuple[str, ...]
    origins: list[tuple[Stretch, float]]
    left_out: list[LeftOut]
    notes: list[str]
    rate: float
    seconds: float
    events: dict[str, int]
    rate_from: str
    gaps: int
    shifts: Float[np.ndarray, "window"]
    mains: list[Mains]
    mark: str
    epoch_seconds: float
    started: datetime | None
    date: str


def cut_windows(
    recording: Recording,
    stretches: Sequence[Stretch],
    how: Preprocessing,
    channels: Sequence[str] | None = None,
) -> Cut:
    """Filter and resample each usable piece by itself, and cut the stretches from the pieces.

    Every second of the recording ends up either in a window or in `left_out`. A channel that is
    marked bad or mostly flat is set to zero, for repair. `channels` are a model's, if given.
    """
    path, sfreq = recording.path, recording.sfreq
    some = recording.samples[:, :: recording.samples.shape[1] // _MARKED_SAMPLES + 1]
    mark = hashlib.sha256(some.astype(np.float32).tobytes()).hexdigest()[:16]
    ratio, left_out = rate_ratio(path, sfreq, how), [*recording.left_out]
    marked = [standard_name(x.channel) or x.channel for x in left_out if x.reason == "marked bad"]
    marked = [name for name in dict.fromkeys(marked) if name not in recording.channels]
    if marked and (channels is None or can_spare(channels, np.isin(channels, marked), how)):
        samples = np.pad(recording.samples, ((0, len(marked)), (0, 0)))
        recording = recording._replace(samples=samples, channels=(*recording.channels, *marked))
    names = tuple(channels or chosen_channels(recording, how))
    if not channels:
        left_out += [LeftOut(path, NOT_CHOSEN, x) for x in recording.channels if x not in names]
    recording = with_channels(recording, names, how)
    spans = _marked_spans(recording, left_out, how)
    check_values(f"{path}, resampled,", (len(names), int(recording.samples.shape[1] * ratio)))
    samples, faults = referenced_samples(recording.samples, recording.mastoids, sfreq, how)
    alive = _alive(faults["non-finite"] | faults["flat"] | spans)
    if channels and not can_spare(channels, ~alive, how):  # then the windows go instead
        alive[:] = True
    dead = [name for name in compress(names, ~alive) if name not in marked]
    left_out += [LeftOut(path, "mostly flat or non-finite", name) for name in dead]
    require(
        alive.any(),
        f"In {path}, every channel is flat or non-finite for most of the time. Leave it out.",
    )
    everywhere, seams = _covered(recording.bad, recording), _seams(recording)
    spans &= alive[:, None]
    if spans.any() and can_spare(names, ~alive | spans.any(axis=1), how):
        samples, faults = _bridged(samples, spans), {k: x & ~spans for k, x in faults.items()}
    else:
        everywhere, spans = everywhere | spans.any(axis=0), np.zeros_like(spans)
    unusable = {reason: mask[alive].any(axis=0) for reason, mask in faults.items()}
    unusable["marked bad"] = everywhere
    usable = ~np.any(list(unusable.values()), axis=0)

    extents = [_extent(stretch, recording) for stretch in stretches]
    unaccounted = np.zeros(len(usable), bool)
    for first, last in extents:
        unaccounted[first:last] = True
    early = _covered(recording.baselines, recording) & ~unaccounted
    lost = {
        "not labelled": float((~unaccounted & ~early).sum()),
        "before time 0 of its epoch": float(early.sum()),
    }
    for reason, mask in unusable.items():
        lost[reason] = float((unaccounted & mask).sum())
        unaccounted &= ~mask

    length, step = round(how.window * how.sfreq), how.hop_samples
    if how.hop and step < length:
        values = int(unaccounted.sum() * ratio) // step * length * int(alive.sum())
        check_overlapping(path, values, how.hop)
    covered = skipped = 0
    windows: list[Float[np.ndarray, "channel time"]] = []
    origins: list[tuple[Stretch, float]] = []
    firsts, lasts = np.array(extents).reshape(-1, 2).T
    for start, stop in _pieces(usable, seams):
        if (stop - start) * ratio < length:
            continue
        piece = None
        for number in np.flatnonzero((firsts < stop) & (lasts > start)).tolist():
            stretch, (first, last) = stretches[number], extents[number]
            begin, end = max(first, start), min(last, stop)
            count = window_count((end - begin) * ratio, how)
            if count:
                covered += length + (count - 1) * step
                skipped += (count - 1) * max(step - length, 0)
            for index in range(count):
                if piece is None:
                    piece = filtered(samples[alive, start:stop], sfreq, ratio, how)
                offset = int((begin - start) * ratio) + index * step
                windows.append(piece[:, offset : offset + length])
                origins.append((stretch, round(begin / sfreq + index * step / how.sfreq, 6)))
    lost["shorter than a window"] = float(unaccounted.sum() - covered / ratio)
    lost["between windows"] = float(skipped / ratio)
    left_out += [LeftOut(path, why, seconds=n / sfreq) for why, n in lost.items() if n > 0.5]
    signals = np.zeros((len(windows), len(names), length), np.float32)
    signals[:, alive] = np.reshape(windows, (len(windows), alive.sum(), length))
    for row in range(len(signals) * spans.any()):
        onset = origins[row][1]
        signals[
            row, spans[:, round(onset * sfreq) : round((onset + how.window) * sfreq)].any(1)
        ] = 0
    if how.repair and not channels and (unplugged := _open_inputs(signals)).any():
        signals[:, unplugged] = 0
        left_out += [LeftOut(path, "an open input", name) for name in compress(names, unplugged)]
    factor = 1.0 if how.unit else unit_mistake(signals)
    notes = [f"{path} is far from µV in size, so its values were multiplied by {factor:g}."]
    hum = [Mains(path, at, round(x * factor, 1)) for at, x in mains_noise(samples, sfreq, alive)]
    return Cut(
        path,
        signals * np.float32(factor),
        names,
        origins,
        left_out,
        [*recording.notes, *notes * (factor != 1)],
        sfreq,
        len(usable) / sfreq,
        dict(Counter(each.name for each in (*recording.events, *recording.further_triggers()))),
        recording.rate_from,
        0 if recording.is_epoched else sum(0 < seam < len(usable) for seam in seams),
        epoch_shifts(recording, np.array([onset for _, onset in origins])),
        [each for each in hum if each.microvolts >= _STRONG_MAINS_MICROVOLTS],
        mark,
        epoch_seconds(recording),
        recording.started,
        recording.date,
    )


def epoch_seconds(recording: Recording) -> float:
    """The length of the shortest epoch from its time 0 on, or 0 for a continuous recording."""
    if not recording.is_epoched:
        return 0.0
    edges = np.diff([*_seams(recording), recording.samples.shape[1]]) / recording.sfreq
    return float(min([each.seconds for each in recording.events] or edges))


def with_channels(recording: Recording, channels: Sequence[str], how: Preprocessing) -> Recording:
    missing = [name for name in channels if name not in recording.channels]
    require(
        not missing,
        f"{recording.path} lacks the model's channels {', '.join(missing)}, or marks them bad. If "
        "they have other names there, rename them with --channel-names old=new.",
    )
    require(
        how.reference != "mastoids" or recording.mastoids is not None,
        f"{recording.path} has neither M1 and M2 nor A1 and A2. Choose another --reference.",
    )
    rows = [recording.channels.index(name) for name in channels]
    return recording._replace(samples=recording.samples[rows], channels=tuple(channels))


def can_spare(
    channels: Sequence[str], dead: Bool[np.ndarray, "channel"], how: Preprocessing
) -> bool:
    """Whether a model on these channels can repair the dead ones."""
    return how.repair and can_interpolate(positions_of(channels, how.montage), dead)


def referenced_samples(
    samples: Samples, mastoids: Float[np.ndarray, "time"] | None, sfreq: float, how: Preprocessing
) -> tuple[Samples, dict[str, Bool[np.ndarray, "channel time"]]]:
    """The samples against the mastoids if `how` asks for that, and where they are unusable."""
    flat = _flat_samples(samples, sfreq)
    if how.reference == "mastoids":
        samples = samples - mastoids
    return samples, {"non-finite": ~np.isfinite(samples), "flat": flat}


def window_count(samples: Fraction | int, how: Preprocessing) -> int:
    """How many windows fit in so many resampled samples."""
    return max((samples - round(how.window * how.sfreq)) // how.hop_samples + 1, 0)


def runs(mask: Bool[np.ndarray, "time"]) -> Int[np.ndarray, "run 2"]:
    """Start and stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def shortest_flat(sfreq: float) -> int:
    return max(math.ceil(_FLAT_SECONDS * sfreq), 2)


def _flat_samples(samples: Samples, sfreq: float) -> Bool[np.ndarray, "channel time"]:
    flat, same = np.zeros(samples.shape, bool), samples[:, 1:] == samples[:, :-1]
    for channel in np.flatnonzero(same.any(axis=1)):
        repeats = runs(same[channel])
        for start, stop in repeats[repeats[:, 1] - repeats[:, 0] + 1 >= shortest_flat(sfreq)]:
            flat[channel, start : stop + 1] = True
    return flat


def unit_mistake(signals: Signals) -> float:
    """The power of 1,000 that brings signals of an impossible size to that of EEG in µV."""
    spreads = signals.std(axis=2, dtype=float)
    size = float(np.median(spreads[spreads > 0])) if spreads.any() else 0.0
    if not 0 < size < math.inf or _POSSIBLE_MICROVOLTS[0] < size < _POSSIBLE_MICROVOLTS[1]:
        return 1.0
    return 1000.0 ** round(math.log(15 / size, 1000))


def _alive(faulty: Bool[np.ndarray, "channel time"]) -> Bool[np.ndarray, "channel"]:
    """A channel that fails for most of the time that others work would cost too many windows."""
    recorded = ~faulty.all(axis=0)
    return 2 * (faulty & recorded).sum(axis=1) <= recorded.sum()


def _open_inputs(signals: Signals) -> Bool[np.ndarray, "channel"]:
    """Huge channels beside some of EEG's size, if they are too many for the median to show them."""
    sizes = np.median(signals[:256].std(axis=2), axis=0) if len(signals) else np.zeros(0)
    low, high = _USUAL_MICROVOLTS
    usual, alive = sizes[(low < sizes) & (sizes < high)], np.count_nonzero(sizes)
    if len(usual) < max(2, alive / 4):
        return np.zeros(signals.shape[1], bool)
    huge = sizes > max(high, _OPEN_FACTOR * np.median(usual))
    return huge & (2 * huge.sum() >= alive)


def _marked_spans(
    recording: Recording, unused: Sequence[LeftOut], how: Preprocessing
) -> Bool[np.ndarray, "channel time"]:
    """Where the file marks single channels. One that cannot be identified stands for all."""
    spans = np.zeros(recording.samples.shape, bool)
    for given, start, stop in recording.bad_on:
        (name,) = renamed([given], how.channel_names)
        spellings = {name, standard_name(name)}
        rows = np.array([each in spellings for each in recording.channels])
        is_reference = how.reference == "mastoids" and re.search(r"(?i)\b[am][12]\b", name)
        if not rows.any() and (is_reference or not spellings & {x.channel for x in unused}):
            rows[:] = True
        spans[rows] |= _covered([(start, stop)], recording)
    return spans


def _bridged(samples: Samples, spans: Bool[np.ndarray, "channel time"]) -> Samples:
    """With a straight line across each span, so that no filter smears what it holds."""
    samples = samples.copy()
    for row in np.flatnonzero(spans.any(axis=1)):
        known = np.flatnonzero(~spans[row])
        samples[row, spans[row]] = np.interp(np.flatnonzero(spans[row]), known, samples[row, known])
    return samples


def _covered(
    spans: Sequence[tuple[float, float]], recording: Recording
) -> Bool[np.ndarray, "time"]:
    covered = np.zeros(recording.samples.shape[1], bool)
    for span in spans:
        start, stop = (max(round(time * recording.sfreq), 0) for time in span)
        covered[start:stop] = True
    return covered


def _seams(recording: Recording) -> list[int]:
    starts, stops = np.round(np.reshape(recording.bad, (-1, 2)) * recording.sfreq).astype(int).T
    return np.unique(starts[stops <= starts]).tolist()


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
        for start, stop in runs(usable).tolist()
        for piece in pairwise(
            [start, *seams[bisect_right(seams, start) : bisect_left(seams, stop)], stop]
        )
    ]
