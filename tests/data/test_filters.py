from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from jaxeeg.data.filters import CausalFilter
from tests.helpers import noise


@pytest.mark.parametrize("sfreq", [100, 128, 160, 500])
def test_the_causal_filter_equals_scipys_in_any_chunks(sfreq):
    samples, ratio = noise(12, sfreq=sfreq) + 4000, Fraction(128, sfreq)
    expected = samples - samples[:, :1]
    for order, edge, kind in ((4, 1, "highpass"), (8, 40, "lowpass")):
        expected = signal.sosfilt(
            signal.butter(order, edge, kind, fs=sfreq, output="sos"), expected
        )
    if ratio != 1:
        up, down = ratio.as_integer_ratio()
        taps = signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
        expected = signal.upfirdn(up * taps, expected, up, down)[:, : 12 * 128]
    whole, stepwise = (CausalFilter(sfreq, ratio, (1, 40)) for _ in range(2))
    np.testing.assert_allclose(whole(samples), expected, atol=1e-8)
    cuts = np.unique(np.r_[1, 2, np.random.default_rng(0).integers(1, 12 * sfreq, 200)])
    np.testing.assert_allclose(
        np.hstack(list(map(stepwise, np.split(samples, cuts, 1)))), expected, atol=1e-8
    )
