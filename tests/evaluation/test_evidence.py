import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.special import softmax

from jaxeeg.evaluation.evidence import pattern
from jaxeeg.features.inputs import Layout
from jaxeeg.learners import sensitivity

LAYOUT = Layout(["a", "b", "c"], [None] * 3, 128.0, [1.0, 40.0], 128)


def test_a_linear_classifiers_pattern_is_haufes_and_not_its_weights():
    random = np.random.default_rng(0)
    state, noise = random.normal(size=(2, 500))
    x, weights = np.column_stack([state + noise, noise]), np.array([1.0, -1.0])
    p = softmax(np.outer(x @ weights, [0, 1]), axis=1)
    expected = np.cov(x.T) @ weights / x.std(axis=0, ddof=1) / (x @ weights).std(ddof=1)
    found = pattern(x[:, :, None], p, np.zeros(500))[1, :, 0]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert abs(found[1]) < 0.1 < found[0]


def test_a_pattern_ignores_what_differs_between_sessions_and_survives_constants():
    groups, powers = np.repeat([0, 1], 50), np.ones((100, 2, 1))
    powers[:, 0, 0] = groups
    p = softmax(np.outer(groups + np.random.default_rng(0).normal(size=100), [0, 1]), axis=1)
    assert not pattern(powers, p, groups).any()
    assert not pattern(powers, np.eye(2)[[0] * 100], 0 * groups).any()


def test_band_powers_are_scipys_up_to_a_constant():
    x = np.random.default_rng(0).normal(size=(4, 3, 128))
    hertz, power = periodogram(x, 128, np.hanning(130)[1:-1], detrend=False)
    edges = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 40)]
    expected = np.stack([power[..., (a <= hertz) & (hertz < b)].sum(-1) for a, b in edges], -1)
    assert np.ptp(sensitivity.decibels(x, LAYOUT) - 10 * np.log10(expected)) < 1e-4
    assert sensitivity.bands_of(LAYOUT._replace(band=[6, 20])) == {
        "theta": (6, 8),
        "alpha": (8, 13),
        "beta": (13, 20),
    }


def test_gradients_find_the_slope_that_a_classifier_has_within_their_budget():
    seen = []

    def predict(x):
        seen.append(len(x))
        alpha = 10 * np.log10((np.abs(np.fft.rfft(x[:, 2])[:, 8:13]) ** 2).sum(axis=1))
        return softmax(np.outer(0.3 * (alpha - 28), [0, 1]), axis=1).astype(np.float32)

    x = np.random.default_rng(0).normal(size=(30, 3, 128)).astype(np.float32)
    before, expected = x.copy(), np.zeros((3, 5))
    expected[2, 2] = 0.3
    found = sensitivity.gradients(predict, x, LAYOUT, 100)
    assert found[1] - found[0] == pytest.approx(expected, abs=1e-4)
    assert sum(seen) <= 100 and np.array_equal(x, before)
    assert sensitivity.gradients(predict, x, LAYOUT, 20) is None


def test_windows_too_short_for_any_band_have_no_evidence_and_no_error():
    layout, x = LAYOUT._replace(samples=2), np.ones((5, 3, 2), np.float32)
    found = pattern(sensitivity.decibels(x, layout), np.full((5, 2), 0.5), np.zeros(5))
    assert found.shape == (2, 3, 0) and sensitivity.gradients(None, x, layout, 100) is None
