from fractions import Fraction

import mne
import numpy as np
import pytest
from scipy import signal

from jaxeeg.preprocessing import filters
from jaxeeg.preprocessing.filters import CausalFilter
from jaxeeg.settings import Preprocessing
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


def test_threads_filter_as_mne_does_in_one_piece(monkeypatch):
    monkeypatch.setattr(filters, "_VALUES_PER_THREAD", 100)
    monkeypatch.setattr(filters, "_MOST_THREADS", 3)
    samples, level = noise(channels=5), mne.utils.logger.level
    found = filters._filtered(samples, 256, Fraction(1, 2), Preprocessing())
    assert mne.utils.logger.level == level
    centred = samples - samples.mean(axis=1, keepdims=True)
    passed = mne.filter.filter_data(centred, 256, 1, 40, verbose="error")
    np.testing.assert_array_equal(
        found, signal.resample_poly(passed, 1, 2, axis=1, padtype="reflect")
    )
