import numpy as np
import pytest
from scipy import signal

from jaxeeg import InputError
from jaxeeg.compiling import in_chunks
from jaxeeg.features.spectra import log_spectrum


@pytest.mark.parametrize(("sfreq", "seconds"), [(128, 2), (128, 0.5), (200, 0.5), (125, 3.3)])
def test_the_log_spectrum_equals_scipys_welch(sfreq, seconds):
    signals = np.random.default_rng(0).normal(5, 20, size=(3, 2, round(sfreq * seconds)))
    _, power = signal.welch(signals, sfreq, nperseg=min(sfreq, signals.shape[2]), nfft=sfreq)
    np.testing.assert_allclose(log_spectrum(signals, sfreq), np.log(power[..., 4:31]), atol=1e-3)


def test_silence_has_a_finite_spectrum():
    assert np.isfinite(log_spectrum(np.zeros(128), 128)).all()


def test_too_low_a_rate_is_refused():
    with pytest.raises(InputError, match="--sfreq above 60"):
        log_spectrum(np.zeros(100), 50)


@pytest.mark.parametrize("count", [0, 1, 128, 300])
def test_chunks_cover_every_window_once(count):
    assert in_chunks(lambda x: 2 * x)(np.arange(count)).tolist() == list(range(0, 2 * count, 2))
