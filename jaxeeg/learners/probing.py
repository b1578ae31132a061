"""How a classifier's output answers to a little more power in one band at one electrode."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from jaxeeg.features import bands
from jaxeeg.features.inputs import Layout

Probabilities = Float[np.ndarray, "window classes"]
# Small enough that the response is linear, and large enough for float32.
_STEP_DECIBELS = 0.1
_AT_ONCE, _FEWEST_WINDOWS, _MOST_WINDOWS = 256, 2, 16


def log_odds(probabilities: Probabilities, least: float) -> Probabilities:
    """Each class against the mean of all, which are a softmax's own inputs."""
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
    inside = bands.members(bands.bands_of(layout), layout)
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
