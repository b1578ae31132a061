from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeeg.losses import gaussian_kernel, lmmd, multi_gaussian_kernel, pairwise_mmd
from tests.helpers import assert_trees_close

KERNELS = {
    "default": multi_gaussian_kernel,
    "single": gaussian_kernel,
    "fixed": partial(gaussian_kernel, bandwidth=9.0),
    "wrapped": lambda points: multi_gaussian_kernel(points, scales=(1.0, 3.0)),
    "own": lambda points: (points @ points.T / 9 + 1) ** 2,
}
FILLS = [0, 3, 1e30, np.inf, np.nan]
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.normal(2, size=(5, 3)).astype("f"), RANDOM.normal(3, size=(4, 3)).astype("f")
CLASSES = np.eye(2)[[0, 1, 1, 0, 1]], np.array([[0.9, 0.1], [0.3, 0.7], [0.2, 0.8], [0.6, 0.4]])


def padded(sides, fill):
    """Before the source's first row, and in the middle and at the end of the target."""
    return np.insert(sides[0], 0, fill, axis=0), np.insert(sides[1], [2, 4, 4], fill, axis=0)


def with_gradients(**options):
    return jax.jit(jax.value_and_grad(partial(lmmd, **options), (0, 1)))


@pytest.mark.parametrize("name", KERNELS)
def test_padding_changes_neither_lmmd_nor_its_gradient(name):
    loss = with_gradients(kernel=KERNELS[name])
    value, gradients = loss(*POINTS, *CLASSES)
    for fill in FILLS:
        found, slopes = loss(*padded(POINTS, fill), *padded(CLASSES, 0))
        assert found == pytest.approx(float(value), rel=1e-5)
        assert_trees_close(slopes, padded(gradients, 0), 1e-5)
        assert not slopes[0][0].any()


def test_nothing_but_padding_or_identical_points_gives_zero():
    loss, classes = with_gradients(), padded(CLASSES, 0)
    identical = padded([np.full_like(each, 1234.567) for each in POINTS], np.nan)
    for memberships in (classes, [0 * each for each in classes]):
        for each in jax.tree.leaves(loss(*identical, *memberships)):
            np.testing.assert_allclose(each, 0, atol=1e-5)


def test_the_pairwise_matrix_ignores_what_its_padding_holds():
    mask, loss = np.arange(5) < np.array([[5], [3]]), jax.jit(pairwise_mmd)
    points = np.stack([POINTS[0], POINTS[0] + 1])
    expected = loss(points, points, mask, mask, 4.0)
    for fill in FILLS:
        filled = jnp.where(mask[..., None], points, fill)
        np.testing.assert_array_equal(loss(filled, filled, mask, mask, 4.0), expected)
