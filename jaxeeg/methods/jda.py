"""JDA, joint distribution adaptation (Long et al. 2013), and W-BDA (Wang et al. 2017)."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.methods.parts import subspaces
from jaxeeg.methods.parts.classical import Classical, Transferred, subspace_svm
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.models.base import check_sizes

# (fold, one-hot pseudo-labels) to the differences between means that should vanish.
Gaps = Callable[[Domains, Float[Array, "m classes"]], Float[Array, "gap feature"]]


def jda(
    components: int = 10,
    ridge: float = 10.0,
    rounds: int = 10,
    c: float = 3.0,
    search: bool = False,
) -> Classical:
    """Matches the domains' means, overall and in each class, under refined pseudo-labels."""
    return _iterated("jda", jda_gaps, components, ridge, rounds, c, search)


def w_bda(
    components: int = 10,
    ridge: float = 10.0,
    rounds: int = 10,
    balance: float = 0.5,
    c: float = 3.0,
    search: bool = False,
) -> Classical:
    """JDA with the classes' share `balance` (μ), and each class weighted by its prior.

    The target's priors are those of the pseudo-labels.
    """
    require(0 <= balance <= 1, f"w-bda's balance must be from 0 to 1, not {balance:g}.")
    gaps = partial(w_bda_gaps, balance=balance)
    return _iterated("w-bda", gaps, components, ridge, rounds, c, search)


def jda_gaps(fold: Domains, guesses: Float[Array, "m classes"]) -> Float[Array, "gap feature"]:
    source, target = _class_means(fold.source, fold.classes), _class_means(fold.target, guesses)
    return jnp.vstack([fold.mean_gap, (source - target) * _shared(fold, guesses)])


def w_bda_gaps(
    fold: Domains, guesses: Float[Array, "m classes"], balance: float
) -> Float[Array, "gap feature"]:
    source, target = (
        _class_means(points, classes)
        * jnp.sqrt(classes.sum(0) / jnp.maximum(classes.sum(), 1))[:, None]
        for points, classes in ((fold.source, fold.classes), (fold.target, guesses))
    )
    classwise = (source - target) * _shared(fold, guesses)
    return jnp.vstack([(1 - balance) ** 0.5 * fold.mean_gap, balance**0.5 * classwise])


def _iterated(
    name: str, gaps: Gaps, components: int, ridge: float, rounds: int, c: float, search: bool
) -> Classical:
    check_sizes(components=components, rounds=rounds)
    require(ridge > 0, f"{name}'s ridge must be positive, not {ridge:g}.")

    def transfer(fold: Domains) -> Transferred:
        centre, spread = subspaces.mean(*fold.joined()), subspaces.covariance(*fold.joined())
        fold = fold._replace(source=fold.source - centre, target=fold.target - centre)

        def refine(guesses: Array, _: None) -> tuple[Array, Array]:
            basis = subspaces.transfer_basis(spread, gaps(fold, guesses) / ridge**0.5, components)
            return _nearest_mean(fold, basis), basis

        # With no pseudo-labels yet, the first round matches the overall means only.
        none = jnp.zeros((len(fold.target), fold.classes.shape[1]))
        basis = jax.lax.scan(refine, none, length=rounds)[1][-1]
        return Transferred(fold.source @ basis, {"centre": centre, "basis": basis})

    return Classical(name, subspace_svm(c, search), transfer)


def _nearest_mean(fold: Domains, basis: subspaces.Basis) -> Float[Array, "m classes"]:
    """The components are white, so this is close to a linear discriminant."""
    offsets = (fold.target @ basis)[:, None] - _class_means(fold.source, fold.classes) @ basis
    distances = jnp.where(fold.classes.any(axis=0), jnp.sum(offsets**2, axis=-1), jnp.inf)
    return jax.nn.one_hot(distances.argmin(axis=1), distances.shape[1]) * fold.target_mask[:, None]


def _class_means(
    points: subspaces.Points, classes: Float[Array, "n classes"]
) -> Float[Array, "classes feature"]:
    return jax.vmap(subspaces.mean, (None, 1))(points, classes)


def _shared(fold: Domains, guesses: Float[Array, "m classes"]) -> Array:
    return (fold.classes.any(axis=0) & guesses.any(axis=0))[:, None]
