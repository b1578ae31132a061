import jax
import numpy as np
import pytest

from jaxeeg import InputError
from jaxeeg.features.augmentations import compose

X = np.random.default_rng(0).normal(size=(200, 3, 8)).astype(np.float32)


def changed(*given):
    return np.asarray(jax.jit(compose(given, "waveform"))(jax.random.key(0), X))


def test_each_does_what_its_name_says():
    rolled = [(changed("time-shift") == np.roll(X, n, 2)).all((1, 2)) for n in range(-2, 3)]
    assert np.all(np.sum(rolled, axis=0) == 1) and np.sum(rolled, axis=1).min() > 20
    signs = changed("sign-flip") / X
    assert (signs == signs[:, :1, :1]).all() and 0.4 < np.mean(signs == -1) < 0.6
    kept = changed("channel-dropout:probability=0.3") / X
    assert (kept == kept[:, :, :1]).all() and 0.24 < np.mean(kept == 0) < 0.36
    assert np.ptp(kept, axis=1).any()
    assert np.std(changed("noise:scale=0.5") - X) == pytest.approx(0.5, rel=0.05)


def test_what_would_mean_something_else_is_refused():
    with pytest.raises(InputError, match="does not suit"):
        compose(["sign-flip"], "spectrum")
    with pytest.raises(InputError, match="must return its shape"):
        changed(lambda key, x: x[0])
