"""Sizes above any real study, or above this machine's memory. Headers are checked against them."""

import math
from pathlib import Path

from jaxeeg.errors import require
from jaxeeg.machine import total_memory

CHANNELS = 2_048
VALUES = 4_000_000_000
OVERLAPPING_VALUES = 1_000_000_000
RATES = (1, 100_000)
TEXT_BYTES = 4_000_000_000
UNPACKED_BYTES = 4_000_000_000
FEATURE_BYTES = 1_000_000_000
MANIFEST_BYTES = 100_000_000
# The least memory that reading takes: three copies of a value as float64, and five of a text.
_BYTES_PER_VALUE, _BYTES_PER_BYTE = 24, 5


def _limit(most: int, cost: int) -> tuple[int, str]:
    """`most`, or less if so many things of `cost` bytes do not fit in memory; and it in words."""
    memory = total_memory()
    if most * cost <= memory:
        return most, f"{most:,}"
    return memory // cost, f"{memory // cost:,} with {memory / 1e9:.1f} GB of memory"


def check_values(name: object, shape: tuple[int, ...]) -> None:
    most, limit = _limit(VALUES, _BYTES_PER_VALUE)
    require(
        math.prod(shape) <= most,
        f"{name} claims {' × '.join(f'{each:,}' for each in shape)} values, and the limit for one "
        f"recording is {limit}. Split it, or save it at a lower rate.",
    )


def check_recording(name: object, channels: int, samples: int, sfreq: float) -> None:
    require(samples > 0, f"{name} holds no samples.")
    require(channels <= CHANNELS, f"{name} has {channels:,} channels; the limit is {CHANNELS:,}.")
    require(
        RATES[0] <= sfreq <= RATES[1],
        f"{name} has a rate of {sfreq:g} Hz, outside {RATES[0]} to {RATES[1]:,} Hz.",
    )
    check_values(name, (channels, int(samples)))


def check_overlapping(name: object, values: int, hop: float) -> None:
    require(
        values <= OVERLAPPING_VALUES,
        f"With --hop {hop:g}, the windows of {name} would take over {4 * values / 1e9:.1f} GB; "
        f"the limit is {4 * OVERLAPPING_VALUES / 1e9:g} GB. Lengthen --hop, or use --subjects.",
    )


def check_bytes(file: Path, size: int, most: int, verb: str = "holds") -> None:
    most, limit = _limit(most, _BYTES_PER_BYTE)
    require(
        size <= most,
        f"{file} {verb} {size:,} bytes; the limit for such a file is {limit}. Split it.",
    )
