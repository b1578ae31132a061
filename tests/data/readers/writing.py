"""Made-up recordings, and reading them back."""

import numpy as np
import pandas as pd

from jaxeeg import load_windows
from jaxeeg.data.readers import read_recording
from jaxeeg.settings import Reading

NAMES = ["Fz", "Cz", "Pz", "Oz"]
START = 1_700_000_000


def eeg(rows, channels=4):
    return (20 * np.random.default_rng(0).normal(size=(channels, rows))).round(2)


def frame(rows, names=NAMES):
    return pd.DataFrame(eeg(rows, len(names)).T, columns=names)


def read(source, **options):
    return read_recording(source, "x", Reading(**options))


def seams(recording):
    return [round(start * recording.sfreq) for start, stop in recording.bad if start == stop]


def labels(source, **options):
    """The class of each second, as one string."""
    rows = [{"recording": source, "subject": 1}]
    return "".join(load_windows(rows, events=True, window=1, **options).table["label"])


def arrivals(rows, rate, packet=1, jitter=0.0, stall=0.0, seed=0):
    """Seconds at which a wireless link delivers each sample. It stalls about every 4 s."""
    random = np.random.default_rng(seed)
    packets = -(-rows // packet)
    sent = (np.arange(packets) + 1) * packet / rate
    stalls = (random.random(packets) < packet / rate / 4) & (sent < sent[-1] - 2 * stall - 0.2)
    times = np.maximum.accumulate(sent + jitter * random.random(packets) + stall * stalls)
    return np.repeat(times, packet)[:rows] + 2e-6 * (np.arange(rows) % packet)
