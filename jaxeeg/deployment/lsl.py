"""Lab Streaming Layer: receiving EEG, and publishing predictions."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from jaxeeg.deployment.sources import Chunk, SignalSource
from jaxeeg.deployment.stream import Prediction
from jaxeeg.errors import InputError, listing, require

# MNE-LSL writes a unit as its power of ten.
_SCALES = {
    **dict.fromkeys(("v", "volt", "volts", "0"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts", "-3"), 1e3),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts", "-9"), 1e-3),
}
# Seconds: the shortest loss that the timestamps' jitter lets one notice, one wait for samples, and
# the silence after which the outlet is looked for again.
_SHORTEST_GAP, _POLL, _SILENCE = 0.25, 0.02, 3.0


def library() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:  # the latter if its compiled part is missing
        raise InputError(
            "A live signal needs Lab Streaming Layer: pip install pylsl, or install jaxeeg with "
            f"its extra [live]. Without it, try --replay FILE. ({error!s:.100})"
        ) from error
    return pylsl


def received(name: str | None, wait: float) -> SignalSource:
    """The stream of that name, or else the only one of the type EEG."""
    found, deadline = list[Any](), time.monotonic() + wait
    while not found and time.monotonic() < deadline:
        found = _find(name)
    wanted = f"named {name}" if name else "of the type EEG"
    require(
        found, f"No stream {wanted} was found in {wait:g} s. Start the outlet, or raise --wait."
    )
    require(
        len(found) == 1,
        f"There are several streams {wanted}: {listing(sorted(each.name() for each in found))}. "
        f"{'Stop all but one' if name else 'Choose one with --stream'}.",
    )
    inlet, description = _opened(found[0])
    return SignalSource(found[0].name(), *description, _chunks(inlet, found[0], description))


def _find(name: str | None) -> list[Any]:
    streams = library().resolve_streams(0.5)
    return [x for x in streams if (x.name() == name if name else x.type().upper() == "EEG")]


def _opened(found: Any) -> tuple[Any, tuple[float, list[str], float]]:
    """An inlet, and its rate, its channels' names ("" if unknown) and its scale."""
    lsl = library()
    require(
        found.nominal_srate() > 0 and found.channel_format() != lsl.cf_string,
        f"The stream {found.name()} has no steady rate or no numbers, so it is no EEG.",
    )
    inlet = lsl.StreamInlet(found, recover=False, processing_flags=lsl.proc_clocksync)
    try:
        info = inlet.info(_SILENCE)
        inlet.open_stream(_SILENCE)
    except RuntimeError as error:
        raise ConnectionError(f"The stream {found.name()} does not answer.") from error
    channel, names, units = info.desc().child("channels").child("channel"), [], []
    for _ in range(info.channel_count()):
        names.append(channel.child_value("label"))
        if channel.child_value("type").upper() in ("", "EEG"):
            units.append(channel.child_value("unit").lower())
        channel = channel.next_sibling("channel")
    scale = _SCALES.get(max(units, key=units.count, default=""), 1.0)
    return inlet, (info.nominal_srate(), names, scale)


def _chunks(inlet: Any, first: Any, description: tuple[float, list[str], float]) -> Iterator[Chunk]:
    """For ever, through dropouts and restarts. While nothing comes, chunks are empty."""
    rate, nothing = description[0], np.zeros((len(description[1]), 0))
    gaps, heard, restarted = Gaps(rate), time.monotonic(), False
    while True:
        try:
            samples, stamps = inlet.pull_chunk(_POLL) if inlet else ([], [])
        except RuntimeError:  # the outlet is gone
            inlet, stamps = None, []
        if stamps:
            if restarted:  # its clock may have started anew
                yield Chunk(nothing, max(time.monotonic() - heard - len(stamps) / rate, 0))
                gaps, restarted = Gaps(rate), False
            heard = time.monotonic()
            yield from gaps.split(np.array(samples, float).T, np.array(stamps))
            continue
        yield Chunk(nothing)
        if inlet is None or time.monotonic() - heard > _SILENCE:
            current = inlet.info(0).uid() if inlet else None
            if again := _reopened(first, current, description):
                inlet, restarted = again, True


def _reopened(first: Any, current: str | None, description: Any) -> Any:
    """The same amplifier's new stream. Headsets of one make often share their name."""

    def outlet(stream: Any) -> str:
        return stream.source_id() or stream.hostname()

    for found in _find(name := first.name()):
        if found.uid() != current and outlet(found) == outlet(first):
            try:
                inlet, now = _opened(found)
            except ConnectionError:
                continue
            require(
                now == description,
                f"The stream {name} came back with another rate, channels or unit.",
            )
            return inlet
    return None


class Gaps:
    """Finds lost samples by their timestamps. An outlet that is ahead of its clock loses none."""

    def __init__(self, rate: float) -> None:
        self._period, self._last, self._due = 1 / rate, np.nan, np.nan

    def split(self, samples: np.ndarray, stamps: np.ndarray) -> Iterator[Chunk]:
        if np.isnan(self._due):
            self._last, self._due = stamps[0], stamps[0]
        jumps = np.diff(stamps, prepend=self._last) - self._period
        edges = sorted({0, len(stamps), *np.flatnonzero(jumps > _SHORTEST_GAP).tolist()})
        for start, stop in pairwise(edges):
            lost = min(jumps[start], stamps[start] - self._due)
            if lost > _SHORTEST_GAP:
                self._due = stamps[start]
            gap = float(lost) if lost > _SHORTEST_GAP else None
            yield Chunk(samples[:, start:stop], gap, float(stamps[stop - 1]))
            self._due += (stop - start) * self._period
        self._last = stamps[-1]


def publisher(name: str, classes: Sequence[str]) -> Callable[[Prediction], None]:
    """A stream with each class's probability, and then 1 if the signal was usable.

    Each is stamped with its window's last sample, so it is in step in a recording of both streams.
    """
    lsl, labels = library(), [*(f"p_{each}" for each in classes), "usable"]
    info = lsl.StreamInfo(
        name, "Predictions", len(labels), lsl.IRREGULAR_RATE, "float32", f"jaxeeg {name}"
    )
    info.set_channel_labels(labels)
    outlet = lsl.StreamOutlet(info)
    return lambda each: outlet.push_sample([*each.probabilities, each.usable], each.stamp or 0.0)
