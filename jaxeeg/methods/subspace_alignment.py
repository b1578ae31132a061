"""Subspace alignment, its cross-session form CSSA, and the same without alignment."""

import jax
import jax.numpy as jnp

from jaxeeg.errors import require
from jaxeeg.methods.parts import subspaces
from jaxeeg.methods.parts.classical import Classical, Transferred, mapped, subspace_svm
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.models.base import check_sizes


def pca(components: int = 10, c: float = 3.0, search: bool = False) -> Classical:
    """Source and target each in their own principal components: method 4 of Qu et al. 2022."""
    check_sizes(components=components)

    def transfer(fold: Domains) -> Transferred:
        centre, basis = subspaces.principal(fold.source, fold.source_mask, components)
        return Transferred((fold.source - centre) @ basis, _target_map(fold, components))

    return Classical("pca", subspace_svm(c, search), transfer)


def sa(components: int = 10, c: float = 3.0, search: bool = False) -> Classical:
    """The pooled sources' principal subspace, turned onto the target's (Fernando et al. 2013)."""
    check_sizes(components=components)

    def transfer(fold: Domains) -> Transferred:
        target_map = _target_map(fold, components)
        source = subspaces.aligned(fold.source, fold.source_mask, target_map["basis"])
        return Transferred(source, target_map)

    return Classical("sa", subspace_svm(c, search), transfer)


def cssa(
    components: int = 10,
    tolerance: float = 2.0,
    c: float = 3.0,
    search: bool = False,
    discriminant: bool = True,
) -> Classical:
    """Cross-session subspace alignment (Qu et al. 2022): each source is aligned by itself.

    A source is kept if its KL divergence from the target is at most `tolerance` times the
    smallest, so one always remains. Over all components that divergence is mostly noise, so with
    `discriminant` those sources are compared once more, each along the differences between its
    own class means. A target that hardly varies there does not share that source's effect.
    """
    check_sizes(components=components)
    require(tolerance >= 1, f"cssa's tolerance must be at least 1, not {tolerance:g}.")

    def nearest(divergences: jax.Array, among: jax.Array) -> jax.Array:
        divergences = jnp.where(among, jnp.maximum(divergences, 0), jnp.inf)
        return divergences <= tolerance * divergences.min()

    def transfer(fold: Domains) -> Transferred:
        target_map, masks = _target_map(fold, components), fold.origins.T
        target = mapped(target_map, fold.target)
        principal = jax.vmap(subspaces.principal, (None, 0, None))
        centres, bases = principal(fold.source, masks, components)
        turned = bases @ (bases.mT @ target_map["basis"])
        centred = fold.source - fold.origins @ centres
        source = jnp.einsum("nd,nf,dfk->nk", fold.origins, centred, turned)
        kl = jax.vmap(subspaces.gaussian_kl, (None, 0, None, None))
        kept = nearest(kl(source, masks, target, fold.target_mask), masks.any(axis=1))
        if discriminant:
            both = fold._replace(source=centred, target=fold.target - target_map["centre"])
            kept = nearest(jax.vmap(_kl_along_class_means, (None, 0))(both, masks), kept)
        return Transferred(source, target_map, kept)

    return Classical("cssa", subspace_svm(c, search), transfer, model="ica-power")


def _kl_along_class_means(centred: Domains, mask: subspaces.Mask) -> jax.Array:
    """One source's divergence from the target, but no less than sampling alone would give."""
    means = jax.vmap(subspaces.mean, (None, 1), 1)(centred.source, centred.classes * mask[:, None])
    kl = subspaces.gaussian_kl(
        centred.source @ means, mask, centred.target @ means, centred.target_mask
    )
    return jnp.maximum(kl, 1 / jnp.maximum(mask.sum(), 1) + 1 / centred.target_mask.sum())


def _target_map(fold: Domains, components: int) -> dict[str, jax.Array]:
    centre, basis = subspaces.principal(fold.target, fold.target_mask, components)
    return {"centre": centre, "basis": basis}
