"""Which rate holds, of those that --rate, a header, a clock and a device give, and the gaps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from jaxeeg.data.limits import check_recording
from jaxeeg.data.readers.clock import Clock, nearest_usual, read_clock
from jaxeeg.data.readers.columns import is_since_1970
from jaxeeg.data.readers.stamps import UNITS, read_counter, seconds_of, unit_in
from jaxeeg.data.readers.table import Table
from jaxeeg.data.recording import NoRateError
from jaxeeg.errors import require
from jaxeeg.settings import Reading

# Relative differences between two rates: worth a note, and too large to choose for the user.
_NOTICED, _REFUSED = 0.01, 0.05
_AS_RATE = "as rate= in Python, or with --rate in the shell."


class Timing(NamedTuple):
    """`seams` are the rows that follow a gap."""

    rate: float
    source: str
    seams: list[int]
    notes: list[str]
    started: datetime | None


def timing_of(
    table: Table, clocks: Sequence[int], counters: Sequence[int], path: str, how: Reading
) -> Timing:
    counts = [count for each in counters if (count := read_counter(table.values(each)))]
    # A row number added afterwards misses nothing, so the device's own counter goes first.
    count = max(counts, key=lambda each: (each.cycle > 0, each.missing.any()), default=None)
    places = None if count is None else np.append(0, np.cumsum(1 + count.missing))
    clock = _best_clock(table, clocks, places)
    # A counter that wraps proves that nothing is missing, unless whole cycles are.
    least = 0 if count is None else count.cycle / 2
    seams = {row for row, missing in clock.gaps if missing > least}
    if count is not None:
        seams |= set((np.flatnonzero(count.missing) + 1).tolist())
    rate, source, notes = _chosen_rate(table, clock, bool(clocks), path, how)
    if clock.guess and source != "--rate" and abs(clock.guess / rate - 1) > 2 * _REFUSED:
        notes.append(
            f"{path} is read at its {source}'s {rate:g} Hz, but its uneven clock suggests about "
            f"{clock.guess:.0f} Hz. If samples were lost, windows span the losses."
        )
    return Timing(rate, source, sorted(seams), notes, _started(table, clocks))


def _started(table: Table, clocks: Sequence[int]) -> datetime | None:
    """From a clock that counts from 1970, or that is written as an ISO date and time."""
    for column in clocks:
        values = table.values(column)
        if is_since_1970(values):
            first = values[np.isfinite(values)][0]
            with suppress(StopIteration):
                seconds = next(first * unit for unit in UNITS if 1e9 < first * unit < 2.5e9)
                return datetime(1970, 1, 1) + timedelta(seconds=seconds)
        if re.match(r"\d{4}-\d\d-\d\d", text := str(table.cells[column].iloc[0])):
            with suppress(ValueError):
                return datetime.fromisoformat(text).replace(tzinfo=None)
    return None


def _best_clock(table: Table, columns: Sequence[int], places: np.ndarray | None) -> Clock:
    """The finest clock that gives a rate."""
    readings = []
    for column in sorted(columns, key=lambda each: -table.cells[each].nunique()):
        times, unit = table.values(column), unit_in(table.names[column])
        if 2 * np.isfinite(times).sum() < table.cells[column].count():
            times, unit = seconds_of(table.cells[column]), 1.0
        readings.append(read_clock(times, unit, places))
        if readings[-1].rate:
            return readings[-1]
    return readings[0] if readings else Clock()


def _chosen_rate(
    table: Table, clock: Clock, has_clock: bool, path: str, how: Reading
) -> tuple[float, str, list[str]]:
    measured = _rounded(clock, table.device_rates)

    def differs(rate: float, by: float) -> bool:
        return clock.rate is not None and abs(clock.rate / rate - 1) > by + 3 * clock.error

    if how.rate:
        others = (
            [f"its header says {table.rate:g} Hz"] if table.rate not in (None, how.rate) else []
        )
        if differs(how.rate, _NOTICED):
            others.append(f"its clock says {measured:g} Hz")
        note = f"{path} is read at --rate {how.rate:g}, but {' and '.join(others)}."
        return how.rate, "--rate", [note] * bool(others)
    if table.rate:
        check_recording(path, 1, 1, table.rate)
        if not differs(table.rate, _NOTICED):
            return table.rate, "header", []
        both = f"In {path}, the header says {table.rate:g} Hz and the clock {measured:g} Hz."
        require(not differs(table.rate, _REFUSED), f"{both} Give the true one {_AS_RATE}")
        return table.rate, "header", [f"{both} The header's rate is used; --rate gives another."]
    if measured:
        require(
            measured >= 16,
            f"By its clock, {path} has {measured:g} rows a second, too few for raw EEG. Record "
            "every sample (in Mind Monitor, with the recording interval 'Constant'), or if the "
            f"clock is wrong give the rate {_AS_RATE}",
        )
        if table.device_rates and measured not in table.device_rates:
            known = " or ".join(f"{each:g}" for each in table.device_rates)
            both = f"{path} is from a device of {known} Hz, but its clock says {measured:g} Hz."
            require(
                nearest_usual(clock.rate or measured, 0.001),
                f"{both} Samples may have been lost. Give the true one {_AS_RATE}",
            )
            return measured, "clock", [f"{both} The clock's is used; --rate gives another."]
        odd = f"The clock of {path} gives the unusual rate of {measured:g} Hz. If samples were "
        odd += "lost all along, give the device's rate with --rate."
        return measured, "clock", [] if nearest_usual(measured) else [odd]
    if len(table.device_rates) == 1:
        return table.device_rates[0], "device", []
    why = ", and its clock is too short, coarse or uneven to tell, or has no clear unit" * has_clock
    why += f" (it suggests about {clock.guess:.0f} Hz)" if clock.guess else ""
    if why:
        raise NoRateError(f"{path} does not state its sampling rate{why}. Give it {_AS_RATE}")
    raise NoRateError.of(path)


def _rounded(clock: Clock, device_rates: Sequence[float]) -> float | None:
    rough = clock.rate or clock.guess
    # Losses too small to be found one by one make a clock seem slow.
    for rate in device_rates:
        if rough and 0.9 < rough / rate < 1.02 and not nearest_usual(rough, 0.001):
            return float(rate)
    return clock.rate and (nearest_usual(clock.rate) or round(clock.rate, 3))
