import jax
import numpy as np
import pytest
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.signal import butter, sosfiltfilt
from sklearn.covariance import oas

from jaxeeg.features import covariances


def matrices(seed=0, count=12):
    random = np.random.default_rng(seed)
    # Conditioned as shrunk covariances are. Far worse, and float32 runs out of digits.
    signals = (np.eye(5) + 0.2 * random.normal(size=(5, 5))) @ random.normal(size=(count, 5, 20))
    return signals @ signals.swapaxes(1, 2) / 20


def test_band_covariances_are_those_of_filtered_signals():
    signals = np.random.default_rng(0).normal(size=(2, 3, 128))
    # The middle of many repeats is filtered as if the window were periodic.
    sections = butter(4, (8, 13), "bandpass", fs=64, output="sos")
    filtered = sosfiltfilt(sections, np.tile(signals[1], 9))[:, 512:640]
    actual = covariances.band_covariances(signals, 64, [(4, 8), (8, 13)])
    np.testing.assert_allclose(actual[1, 1], np.cov(filtered, bias=True), atol=1e-5)


@pytest.mark.parametrize("samples", [4, 60])
def test_shrinkage_equals_scikit_learns(samples):
    data = np.random.default_rng(0).normal(size=(samples, 5)) * [1, 2, 3, 9, 0]
    expected, _ = oas(data, assume_centered=True)
    np.testing.assert_allclose(
        covariances.shrink(data.T @ data / samples, samples), expected, 1e-4, 1e-5
    )


def test_the_mean_and_the_tangent_vectors_equal_pyriemanns():
    padded, weights = matrices(count=15), np.float32(np.arange(15) < 12)
    mean = covariances.riemannian_mean(padded, weights, 20)
    expected = mean_riemann(padded[:12])
    np.testing.assert_allclose(mean, expected, atol=5e-4)
    vectors = covariances.tangent_vectors(padded, covariances.inverse_root(mean))
    np.testing.assert_allclose(vectors, tangent_space(padded, expected), atol=1e-3)


def test_two_steps_come_close_to_the_mean_for_several_domains_at_once():
    domains = np.stack([matrices(seed) for seed in range(4)])
    means = jax.vmap(lambda each: covariances.riemannian_mean(each, np.ones(12), 2))(domains)
    np.testing.assert_allclose(means, [mean_riemann(each) for each in domains], atol=5e-3)


def test_no_batched_lapack_call_can_hang_the_cpus_thread_pool():
    program = jax.jit(jax.vmap(covariances.inverse_root)).lower(np.ones((3, 7, 5, 5))).as_text()
    calls = [line for line in program.splitlines() if "lapack" in line]
    assert calls and all("(tensor<5x5xf32>)" in line for line in calls)
