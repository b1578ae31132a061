"""Sizes far above any real study. Beyond them a file is refused before memory is spent on it."""

import math
from pathlib import Path

from jaxeeg.errors import require

CHANNELS = 2_048
VALUES = 4_000_000_000
OVERLAPPING_VALUES = 1_000_000_000
RATES = (1, 100_000)
TEXT_BYTES = 4_000_000_000
UNPACKED_BYTES = 4_000_000_000
FEATURE_BYTES = 1_000_000_000
MANIFEST_BYTES = 100_000_000


def check_values(name: object, shape: tuple[int, ...]) -> None:
    require(
        math.prod(shape) <= VALUES,
        f"{name} claims {' × '.join(f'{each:,}' for each in shape)} values, and the limit for one "
        f"recording is {VALUES:,}. If it is not damaged, split it.",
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


def check_bytes(file: Path, size: int, most: int) -> None:
    require(size <= most, f"{file} holds {size:,} bytes; the limit for such a file is {most:,}.")
