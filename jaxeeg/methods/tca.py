"""TCA: transfer component analysis (Pan et al. 2011)."""

from typing import Literal

import jax.numpy as jnp

from jaxeeg.errors import require
from jaxeeg.methods.parts import subspaces
from jaxeeg.methods.parts.classical import Classical, Transferred, mapped, subspace_svm
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.models.base import check_sizes


def tca(
    components: int = 10,
    mu: float = 0.1,
    kernel: Literal["linear", "rbf"] = "linear",
    landmarks: int = 512,
    c: float = 3.0,
    search: bool = False,
) -> Classical:
    """Equation 13 of Qu et al. 2022: minimise tr(WᵀW) + μ tr(WᵀKLKW) subject to WᵀKHKW = I.

    It is solved through a factor Z of K = ZZᵀ, which is exact for the linear kernel. For the RBF
    kernel Z comes from `landmarks` windows (Nyström), and is exact if they are all of them.
    """
    check_sizes(components=components, landmarks=landmarks)
    require(mu >= 0, f"A method's mu cannot be negative ({mu:g}).")

    def transfer(fold: Domains) -> Transferred:
        points, mask = fold.joined()
        target_map, lift = {}, jnp.eye(points.shape[1])
        if kernel == "rbf":
            # Evenly spread over the real windows, whatever the padding.
            ranks = (jnp.arange(landmarks) + 0.5) / landmarks * mask.sum()
            target_map["landmarks"] = chosen = points[jnp.searchsorted(jnp.cumsum(mask), ranks)]
            points = subspaces.rbf(points, chosen)
            lift = subspaces.matrix_power(subspaces.rbf(chosen, chosen), -0.5)
        factor = points @ lift * mask[:, None]
        # KW = Z (ZᵀZ)^(1/2) A for an A with the norm of W.
        lift = lift @ subspaces.matrix_power(factor.T @ factor, 0.5)
        source, target = jnp.split(points @ lift, [len(fold.source)])
        gap = fold._replace(source=source, target=target).mean_gap
        spread = subspaces.covariance(points @ lift, mask)
        basis = lift @ subspaces.transfer_basis(spread, mu**0.5 * gap[None], components)
        target_map |= {"centre": subspaces.mean(points, mask), "basis": basis}
        return Transferred(mapped(target_map, fold.source), target_map)

    return Classical("tca", subspace_svm(c, search), transfer)
