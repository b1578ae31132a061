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
    components: int = 10, tolerance: float = 2.0, c: float = 3.0, search: bool = False
) -> Classical:
    """Cross-session subspace alignment (Qu et al. 2022): each source is aligned by itself.

    A source is kept if its KL divergence from the target is at most `tolerance` times the
    smallest, so one always remains.
    """
    check_sizes(components=components)
    require(tolerance >= 1, f"cssa's tolerance must be at least 1, not {tolerance:g}.")

    def transfer(fold: Domains) -> Transferred:
        target_map, masks = _target_map(fold, components), fold.origins.T
        target = mapped(target_map, fold.target)
        principal = jax.vmap(subspaces.principal, (None, 0, None))
        centres, bases = principal(fold.source, masks, components)
        turned = bases @ (bases.mT @ target_map["basis"])
        centred = fold.source - fold.origins @ centres
        source = jnp.einsum("nd,nf,dfk->nk", fold.origins, centred, turned)
        kl = jax.vmap(subspaces.gaussian_kl, (None, 0, None, None))
        divergences = kl(source, masks, target, fold.target_mask)
        divergences = jnp.where(masks.any(axis=1), jnp.maximum(divergences, 0), jnp.inf)
        return Transferred(source, target_map, divergences <= tolerance * divergences.min())

    return Classical("cssa", subspace_svm(c, search), transfer, model="ica-power")


def _target_map(fold: Domains, components: int) -> dict[str, jax.Array]:
    centre, basis = subspaces.principal(fold.target, fold.target_mask, components)
    return {"centre": centre, "basis": basis}
