import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from sklearn.preprocessing import StandardScaler

from jaxeeg.features.alignment import (
    feature_moments,
    rescaler,
    spatial_moments,
    whitener,
    z_score,
    z_scorer,
)


def mixed(seed):
    random = np.random.default_rng(seed)
    return (np.eye(6) + 0.3 * random.normal(size=(6, 6))) @ random.normal(0, 30, size=(20, 6, 50))


@pytest.mark.parametrize("seed", range(3))
def test_the_whitener_is_the_inverse_root_of_the_mean_covariance(seed):
    signals = mixed(seed)
    mean = np.mean([window @ window.T / 50 for window in signals], axis=0)
    expected = fractional_matrix_power(mean, -0.5)
    np.testing.assert_allclose(
        whitener(spatial_moments(signals)), expected, atol=2e-3 * expected.max()
    )


def test_average_referenced_data_stay_finite_and_are_whitened_where_they_vary():
    signals = mixed(0)
    signals = (signals - signals.mean(axis=1, keepdims=True)).astype(np.float32)
    aligned = whitener(spatial_moments(signals)) @ signals
    values = np.linalg.eigvalsh(spatial_moments(aligned).second)
    np.testing.assert_allclose(values, [0, 1, 1, 1, 1, 1], atol=1e-2)


def test_the_rescaler_gives_unit_power_and_mixes_nothing():
    signals = mixed(0)
    scaled = rescaler(spatial_moments(signals)) @ signals
    np.testing.assert_allclose(scaled, signals / np.sqrt(np.mean(signals**2)))


def test_z_scores_equal_scikit_learns_also_for_a_constant_feature():
    values = mixed(0)[:, :, 0].astype(np.float32)
    values[:, 2] = -27.631
    actual = z_score(z_scorer(feature_moments(values)), values)
    np.testing.assert_allclose(
        actual, StandardScaler().fit_transform(np.float64(values)), atol=1e-5
    )
