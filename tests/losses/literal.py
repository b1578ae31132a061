"""The equations, term by term."""

import jax
import jax.numpy as jnp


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
