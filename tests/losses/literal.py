"""The equations, term by term."""

import jax
import jax.numpy as jnp
import numpy as np

from tests.helpers import assert_trees_close


def domains(seed=0):
    """The numbers of source points, target points and features all differ."""
    random = np.random.default_rng(seed)
    return jnp.array(random.normal(size=(5, 7))), jnp.array(random.normal(0.5, 2, size=(4, 7)))


def assert_same_loss(fast, slow, *points):
    arguments = tuple(range(len(points)))
    actual = jax.jit(jax.value_and_grad(fast, arguments))(*points)
    expected = jax.value_and_grad(slow, arguments)(*points)
    assert_trees_close(actual[0], expected[0])
    assert_trees_close(actual[1], expected[1])


def kernel_of(source, target, scales=(0.25, 0.5, 1, 2, 4)):
    points = [*source, *target]
    distances = [jnp.sum((a - b) ** 2) for a in points for b in points]
    bandwidth = jax.lax.stop_gradient(sum(distances) / (len(points) ** 2 - len(points)))
    return lambda a, b: jnp.exp(-jnp.sum((a - b) ** 2) / (bandwidth * jnp.array(scales))).sum()


def mmd(source, target, unbiased=False, scales=(0.25, 0.5, 1, 2, 4)):
    k = kernel_of(source, target, scales)

    def mean(left, right, skip_self):
        terms = [
            k(a, b)
            for i, a in enumerate(left)
            for j, b in enumerate(right)
            if not (skip_self and i == j)
        ]
        return sum(terms) / len(terms)

    return (
        mean(source, source, unbiased)
        + mean(target, target, unbiased)
        - 2 * mean(source, target, False)
    )


def lmmd(source, target, source_classes, target_classes):
    """Equations 4 and 5 of Sun and Li. The memberships are NumPy arrays."""
    k = kernel_of(source, target)

    def total(left, left_weights, right, right_weights):
        return sum(
            v * w * k(a, b)
            for a, v in zip(left, left_weights, strict=True)
            for b, w in zip(right, right_weights, strict=True)
        )

    terms = []
    for c in set(source_classes.argmax(1)) & set(target_classes.argmax(1)):
        s = source, source_classes[:, c] / source_classes[:, c].sum()
        t = target, target_classes[:, c] / target_classes[:, c].sum()
        terms.append(total(*s, *s) + total(*t, *t) - 2 * total(*s, *t))
    return sum(terms) / len(terms)


def coral(source, target):
    def covariance(d):
        total = jnp.ones((1, len(d))) @ d
        return (d.T @ d - total.T @ total / len(d)) / (len(d) - 1)

    return jnp.sum((covariance(source) - covariance(target)) ** 2) / (4 * source.shape[1] ** 2)


def discrepancy(outputs, weighted):
    """Equations 6 to 8 of Zhao et al."""
    count = len(outputs)

    def gap(n, m):
        return sum(
            jnp.abs(a - b).mean() for a, b in zip(outputs[n], outputs[m], strict=True)
        ) / len(outputs[n])

    def omega(n, m):
        return jax.lax.stop_gradient(gap(n, m) / sum(gap(n, j) for j in range(count) if j != n))

    pairs = [(n, m) for n in range(count - 1) for m in range(n + 1, count)]
    return (
        2 / (count * (count - 1)) * sum((1 - weighted * omega(n, m)) * gap(n, m) for n, m in pairs)
    )
