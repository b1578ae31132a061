"""Sensitivity analysis: how a classifier's output changes with band power at each electrode."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.features.inputs import Layout

Probabilities = Float[np.ndarray, "window classes"]
# Small enough that the response is linear, and large enough for float32.
_STEP_DECIBELS = 0.1
_AT_ONCE, _FEWEST_WINDOWS, _MOST_WINDOWS = 256, 2, 16
# In Hz. Each band reaches up to the next, and the last as far as the band-pass.
_STARTS = {"delta": 0.0, "theta": 4.0, "alpha": 8.0, "beta": 13.0, "gamma": 30.0}
Bands = dict[str, tuple[float, float]]


def bands_of(layout: Layout) -> Bands:
    """The parts of the five classical bands that the band-pass kept and the windows resolve."""
    low, high = layout.band
    ends = [*list(_STARTS.values())[1:], np.inf]
    cut = {
        name: (max(start, low), min(end, high))
        for (name, start), end in zip(_STARTS.items(), ends, strict=True)
    }
    return {name: edges for name, edges in cut.items() if _members({name: edges}, layout).any()}


def _members(bands: Bands, layout: Layout) -> Bool[np.ndarray, "band frequency"]:
    """Which of a window's Fourier coefficients lie in each band."""
    frequencies = np.fft.rfftfreq(layout.samples, 1 / layout.sfreq)
    low, high = np.reshape(list(bands.values()), (-1, 2)).T[..., None]
    return (low <= frequencies) & (frequencies < high)


def decibels(
    signals: Float[np.ndarray, "window channel time"], layout: Layout
) -> Float[np.ndarray, "window channel band"]:
    """Each window's power in the bands of `bands_of`, under a Hann taper."""
    taper = np.hanning(layout.samples + 2)[1:-1].astype(np.float32)
    power = np.abs(np.fft.rfft(signals * taper)) ** 2
    return 10 * np.log10(power @ _members(bands_of(layout), layout).T + 1e-12)


def log_odds(probabilities: Probabilities, least: float) -> Probabilities:
    """log p − mean(log p): the centred logits. Probabilities are floored at `least`."""
    logarithms = np.log(np.maximum(probabilities, least, dtype=float))
    return logarithms - logarithms.mean(axis=1, keepdims=True)


def gradients(
    predict: Callable[[np.ndarray], Probabilities],
    signals: Float[np.ndarray, "window channel time"],
    layout: Layout,
    passes: int,
) -> Float[np.ndarray, "classes channel band"] | None:
    """Log odds per dB, over as many of the first windows as `passes` predictions allow.

    They are finite differences, because a network's input need not be made in JAX.
    """
    inside = _members(bands_of(layout), layout)
    shape = (len(layout.channels), len(inside))
    count = min(len(signals), _MOST_WINDOWS, passes // (shape[0] * shape[1] + 1))
    if count < _FEWEST_WINDOWS or not len(inside):
        return None
    signals = signals[:count]
    parts = np.fft.irfft(np.fft.rfft(signals)[:, :, None] * inside, layout.samples)

    def changed(cases: np.ndarray) -> Probabilities:
        window, channel, band = np.unravel_index(cases, (count, *shape))
        batch, gain = signals[window], 10 ** (_STEP_DECIBELS / 20)
        batch[np.arange(len(cases)), channel] += (gain - 1) * parts[window, channel, band]
        return predict(batch)

    cases = np.arange(count * shape[0] * shape[1])
    after = np.concatenate([changed(cases[at : at + _AT_ONCE]) for at in cases[::_AT_ONCE]])
    least = float(np.finfo(np.float32).tiny)
    before = log_odds(predict(signals), least).mean(axis=0)
    changes = log_odds(after, least).reshape(count, *shape, -1).mean(axis=0) - before
    return np.moveaxis(changes, -1, 0) / _STEP_DECIBELS
