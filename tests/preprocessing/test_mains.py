import numpy as np
import pytest

import jaxeeg
from tests.helpers import noise

TIME = np.arange(5000) / 500


def read(samples, **options):
    return jaxeeg.inspect(samples, rate=500, quiet=True, **options).windows


def hum(hertz):
    return 100 * np.sin(2 * np.pi * hertz * TIME + 1) + 40 * np.sin(4 * np.pi * hertz * TIME)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("hertz", [50, 60])
def test_the_notch_takes_out_the_harmonics_and_little_else(hertz, causal):
    clean, how = noise(sfreq=500), {"band": (1, 140), "sfreq": 500, "causal": causal}
    plain, notched = read(clean, **how).signals, read(clean, notch=hertz, **how).signals
    left = (read(clean + hum(hertz), notch=hertz, **how).signals - notched)[int(causal) :]
    assert np.abs(left).max() < 2
    assert (read(clean + hum(hertz), **how).signals - plain).std() > 60
    assert (notched - plain).std() < 0.25 * plain.std()


@pytest.mark.parametrize("hertz", [50, 60])
def test_strong_mains_noise_is_pointed_out(hertz):
    assert read(noise(sfreq=500)).cleaning.mains == ()
    cleaning = read(noise(sfreq=500) + hum(hertz)).cleaning
    assert cleaning.mains == (("recording 1", hertz, pytest.approx(100 / 2**0.5, abs=2)),)
    assert f"--notch {hertz}" in cleaning.lines[0]
