"""Band-pass, notch and resampling: zero-phase for whole recordings, or causal for live signals."""

import os
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mne
import numpy as np
import scipy
from jaxtyping import Bool, Float
from scipy import signal

from jaxeeg.errors import require
from jaxeeg.settings import Preprocessing
from jaxeeg.store import cache

Samples = Float[np.ndarray, "channel time"]
_OUTPUTS_AT_ONCE = 1024
_NOTCH_WIDTH = 2.0
_IDENTITY = np.array([[1.0, 0, 0, 1, 0, 0]])
# Mains noise must have this many times the power around it, in so many seconds of a recording.
_PROMINENT, _SECONDS = 10.0, 8
_VALUES_PER_THREAD, _MOST_THREADS = 2**18, min(os.cpu_count() or 1, 8)


def rate_ratio(name: str, sfreq: float, how: Preprocessing) -> Fraction:
    require(
        how.band[1] < sfreq / 2 or not how.band[0],
        f"{name} is sampled at {sfreq:g} Hz and holds nothing at {how.band[1]:g} Hz. "
        f"End --band below {sfreq / 2:g}.",
    )
    return Fraction(how.sfreq / sfreq).limit_denominator(100_000)


def filtered(samples: Samples, sfreq: float, ratio: Fraction, how: Preprocessing) -> Samples:
    recipe = sfreq, ratio, how.band, how.notch, how.causal, mne.__version__, scipy.__version__
    return cache.filtered(
        samples, recipe, lambda: _filtered(samples, sfreq, ratio, how).astype(np.float32)
    )


def _filtered(samples: Samples, sfreq: float, ratio: Fraction, how: Preprocessing) -> Samples:
    if how.causal:
        return CausalFilter(sfreq, ratio, how.band, how.notch)(samples)
    if how.band[0]:  # a large offset would leak through the filter's finite stop band
        samples = samples - samples.mean(axis=1, keepdims=True)
    if len(sections := _notches(sfreq, how.band, how.notch)):
        samples = _without_hum(samples, sfreq, sections)

    def band_passed(channels: Samples) -> Samples:
        # A quicker FFT would round otherwise, and a released run knows its data by their bits.
        if how.band[0]:
            channels = mne.filter.filter_data(channels, sfreq, *how.band)
        # MNE's resampling would bend the ratio to fit each piece's length.
        return signal.resample_poly(channels, *ratio.as_integer_ratio(), axis=1, padtype="reflect")

    count = min(samples.size // _VALUES_PER_THREAD + 1, len(samples), _MOST_THREADS)
    # MNE's level of logging is global, so the threads must not each set it.
    with mne.use_log_level("error"), ThreadPoolExecutor(count) as threads:
        parts = (threads.map if count > 1 else map)(band_passed, np.array_split(samples, count))
        return np.vstack(list(parts))


def _notches(
    sfreq: float, band: tuple[float, float], mains: float | None
) -> Float[np.ndarray, "section 6"]:
    """For each harmonic that the band-pass could let through."""
    reach = min(2 * band[1], sfreq / 2 - 1)
    harmonics = np.arange(mains, reach, mains) if mains else np.zeros(0)
    sections = [np.r_[signal.iirnotch(each, each / _NOTCH_WIDTH, sfreq)] for each in harmonics]
    return np.reshape(sections, (-1, 6))


def _without_hum(samples: Samples, sfreq: float, sections: np.ndarray) -> Samples:
    """A second holds whole cycles, so repeating one at each end lets the notches settle there."""
    second = round(sfreq) if samples.shape[1] >= round(sfreq) else samples.shape[1]
    padded = np.hstack([samples[:, :second], samples, samples[:, -second:]])
    return signal.sosfiltfilt(sections, padded, padlen=0)[:, second:-second].copy()


class CausalFilter:
    """Butterworth filters and polyphase resampling. The output is the same however input is cut."""

    def __init__(
        self, sfreq: float, ratio: Fraction, band: tuple[float, float], notch: float | None = None
    ) -> None:
        self._filters, sections = bool(band[0]), [_IDENTITY]
        if self._filters:
            sections = [
                signal.butter(4, band[0], "highpass", fs=sfreq, output="sos"),
                signal.butter(8, band[1], "lowpass", fs=sfreq, output="sos"),
            ]
        self._sections = np.vstack([*sections, _notches(sfreq, band, notch)])
        self._up, self._down = ratio.as_integer_ratio()
        most = max(self._up, self._down)
        taps = (
            signal.firwin(20 * most + 1, 1 / most, window=("kaiser", 5.0))
            if most > 1
            else np.ones(1)
        )
        self._phases = self._up * np.pad(taps, (0, -len(taps) % self._up)).reshape(-1, self._up).T
        self._seen = 0

    def __call__(self, samples: Samples) -> Samples:
        length = self._phases.shape[1]
        if not self._seen:
            # Without its offset, the signal starts the filters with no jump.
            self._offset = samples[:, :1] * self._filters
            self._state = np.zeros((len(self._sections), len(samples), 2))
            self._past = np.zeros((len(samples), 2 * length))
        passed, self._state = signal.sosfilt(self._sections, samples - self._offset, zi=self._state)
        known = np.hstack([self._past, passed])
        first = self._seen - self._past.shape[1]
        made = self._seen * self._up // self._down
        self._seen += samples.shape[1]
        self._past = known[:, -2 * length :]
        outputs = np.arange(made, self._seen * self._up // self._down)
        parts = []
        for some in np.split(outputs, range(_OUTPUTS_AT_ONCE, len(outputs), _OUTPUTS_AT_ONCE)):
            newest, phase = np.divmod(some * self._down, self._up)
            inputs = known[:, newest[:, None] - first - np.arange(length)]
            parts.append(np.einsum("cnt,nt->cn", inputs, self._phases[phase]))
        return np.hstack(parts)


def mains_noise(
    samples: Samples, sfreq: float, alive: Bool[np.ndarray, "channel"]
) -> list[tuple[int, float]]:
    """The root mean square at 50 or 60 Hz in the median channel, if it stands out."""
    length = round(sfreq)
    if samples.shape[1] < length:
        return []
    starts = np.linspace(0, samples.shape[1] - length, _SECONDS).astype(int)
    seconds = samples[:, starts[:, None] + np.arange(length)][alive]
    seconds = seconds[:, np.isfinite(seconds).all(axis=(0, 2))]
    if not seconds.size:
        return []
    taper = np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((seconds - seconds.mean(axis=2, keepdims=True)) * taper)
    power = np.median(np.abs(spectra) ** 2, axis=(0, 1)) * 2 / taper.sum() ** 2
    return [
        (hertz, float(np.sqrt(power[hertz])))
        for hertz in (50, 60)
        if hertz + 1 < len(power)
        and power[hertz] > _PROMINENT * np.median(power[hertz - 6 : hertz + 7])
    ]
