"""Linear algebra for transfer between feature spaces. Masks make it vmap-able over unequal folds.

No function here builds a matrix of all pairs of windows.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.backend import eigh, thin_svd

Points = Float[Array, "n feature"]
Mask = Float[Array, "n"]
Basis = Float[Array, "feature component"]


class Domains(NamedTuple):
    """A fold's features, padded. It has no field for the target's labels.

    Attributes:
        classes: One-hot labels of the source windows; zero rows are padding.
        origins: Likewise, the source domain of each.
    """

    source: Float[Array, "n feature"]
    classes: Float[Array, "n classes"]
    origins: Float[Array, "n domain"]
    target: Float[Array, "m feature"]
    target_mask: Float[Array, "m"]

    @property
    def source_mask(self) -> Mask:
        return self.classes.sum(axis=1)

    @property
    def mean_gap(self) -> Float[Array, "feature"]:
        return mean(self.source, self.source_mask) - mean(self.target, self.target_mask)

    def joined(self) -> tuple[Points, Mask]:
        points = jnp.concatenate([self.source, self.target])
        return points, jnp.append(self.source_mask, self.target_mask)


def mean(points: Points, mask: Mask) -> Float[Array, "feature"]:
    return mask @ points / jnp.maximum(mask.sum(), 1)


def covariance(points: Points, mask: Mask) -> Float[Array, "feature feature"]:
    centred = (points - mean(points, mask)) * mask[:, None]
    return centred.T @ centred / jnp.maximum(mask.sum(), 1)


def leading(matrix: Float[Array, "feature feature"], count: int) -> Basis:
    """The top eigenvectors, each with its largest entry positive. Those of a null space are 0."""
    values, vectors = (each[..., ::-1][..., :count] for each in eigh(matrix))
    peaks = jnp.take_along_axis(vectors, jnp.abs(vectors).argmax(axis=0)[None], axis=0)
    return vectors * jnp.sign(peaks) * (values > 1e-6 * values[0])


def principal(points: Points, mask: Mask, count: int) -> tuple[Float[Array, "feature"], Basis]:
    return mean(points, mask), leading(covariance(points, mask), count)


def aligned(points: Points, mask: Mask, target_basis: Basis) -> Float[Array, "n component"]:
    """Subspace alignment (Fernando et al. 2013): X Z_S Z_Sᵀ Z_T."""
    centre, basis = principal(points, mask, target_basis.shape[1])
    return (points - centre) @ basis @ (basis.T @ target_basis)


def gaussian_kl(points: Points, mask: Mask, other: Points, other_mask: Mask) -> Float[Array, ""]:
    """KL(points ‖ other) between the Gaussians that fit them."""
    own, theirs = covariance(points, mask), covariance(other, other_mask)
    ridge = (1e-4 * jnp.trace(theirs) / len(theirs) + 1e-12) * jnp.eye(len(theirs))
    gap = mean(points, mask) - mean(other, other_mask)
    whitener = matrix_power(theirs + ridge, -0.5)
    ratios = jnp.maximum(eigh(whitener @ (own + ridge) @ whitener)[0], 1e-12)
    return (jnp.sum(ratios - 1 - jnp.log(ratios)) + jnp.sum((whitener @ gap) ** 2)) / 2


def transfer_basis(
    spread: Float[Array, "feature feature"], gaps: Float[Array, "gap feature"], count: int
) -> Basis:
    """Minimise ‖A‖² + ‖gaps A‖² subject to Aᵀ spread A = I.

    TCA, JDA and W-BDA are all this problem: their MMD matrices are sums of a few outer products,
    whose factors times the data are differences between means.
    """
    # (I + gapsᵀ gaps)^(−1/2) from the thin factor, which stays exact however large the gaps are.
    _, sizes, directions = thin_svd(gaps)
    damping = jnp.eye(len(spread)) + (directions.T * (jax.lax.rsqrt(1 + sizes**2) - 1)) @ directions
    basis = damping @ leading(damping @ spread @ damping, count)
    variances = jnp.sum(basis * (spread @ basis), axis=0)
    return basis * jax.lax.rsqrt(jnp.maximum(variances, 1e-30))


def matrix_power(matrix: Float[Array, "n n"], power: float) -> Float[Array, "n n"]:
    """Of a positive semi-definite matrix. Its null space stays null."""
    values, vectors = eigh(matrix)
    alive = values > 1e-6 * values[-1]
    return (vectors * jnp.where(alive, jnp.where(alive, values, 1) ** power, 0)) @ vectors.T


def rbf(points: Points, landmarks: Float[Array, "landmark feature"]) -> Float[Array, "n landmark"]:
    """exp(−‖a − b‖² / features), which suits standardised features."""
    squares = jnp.sum(points**2, 1)[:, None] + jnp.sum(landmarks**2, 1) - 2 * points @ landmarks.T
    return jnp.exp(-jnp.maximum(squares, 0) / points.shape[1])
