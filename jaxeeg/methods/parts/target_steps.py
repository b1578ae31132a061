"""The steps that may correct a person's scores, and how far held-out sources trust each.

A *view* is the scores as they are, or after one smoother. A *candidate* is a mixture of views at
one penalty, classified by the nearest class centre: that of the held-out sources, or that which
k-means finds from there among the person's own windows. The result is a weighted mean of all
candidates, since picking the single best one would follow the noise of a few people.

Functions that take either kind of array run in JAX for held-out sources, and in NumPy for a target.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import softmax

from jaxeeg.backend import brief_jit
from jaxeeg.methods.parts import propagation
from jaxeeg.methods.parts.classifiers import Arrays, Features, Scores
from jaxeeg.methods.parts.leaving_out import with_constant
from jaxeeg.methods.parts.smoothers import REACH, Smoothers

# Rows are mixtures. Columns are the views: as they are; standardised; spread over the graph;
# regressed on the person's features; and the person's own labels regressed on those.
_PLAIN = [[1, 0, 0, 0, 0]]
_SMOOTHED = [[0, 0, 1, 0, 0], [0, 0.5, 0, 0.5, 0], [0, 0, 0, 1, 0]]
_TAUGHT = [[0, 1 - share, 0, 0, share] for share in (0.2, 0.35, 0.5, 0.75)]
# How much of its own standardised score a window keeps, in each view but the first.
_KEPT = np.array([1, 1 - REACH, 0, 0], np.float32)
# With one held-out source, a candidate that is this much less accurate counts 1/e as much.
_DOUBT = 0.04
# How sharply a window counts as right or wrong.
_EDGE = 4.0
# What is assumed before any source is held out, and for how many people that counts.
_PRIOR_SEPARATION, _PRIOR_ACCURACY, _PRIOR_PEOPLE = 0.5, 0.4, 1.0
_ROUNDS = 6  # of k-means
_SHARPNESSES = np.geomspace(0.01, 30, 161, dtype=np.float32)


class Rehearsal(NamedTuple):
    """Held-out sources, each prepared as a target is. Its anchors come first among its windows.

    Attributes:
        truth: One-hot labels of the scored windows, which sum to 1 and equally for each class.
        taught: The anchors' centred labels, which count only in the mixtures for a labelled target.
    """

    operators: Float[Array, "panel smoother window anchor"]
    is_anchor: Float[Array, "panel anchor"]
    taught: Float[Array, "panel anchor classes"]
    truth: Float[Array, "panel window classes"]


class Choice(NamedTuple):
    """
    Attributes:
        shares: Of each candidate, times the factor that calibrates the probabilities.
        plain_shares: Of each penalty, if no step were allowed.
    """

    mixtures: Float[Any, "mixture view"]
    shares: Float[Any, "recentred mixture penalty"]
    centres: Float[Any, "mixture penalty classes classes"]
    plain_shares: Float[Any, "penalty"]

    def without_steps(self) -> "Choice":
        shares = self.plain_shares[None, None]
        return self._replace(mixtures=self.mixtures[:1], shares=shares, centres=self.centres[:1])


def mixtures_for(smoothing: bool, labelled: bool) -> Float[np.ndarray, "mixture view"]:
    return np.array(_PLAIN + _SMOOTHED * smoothing + _TAUGHT * labelled, np.float32)


@partial(brief_jit, static_argnames="recentring")
@jax.default_matmul_precision("highest")
def choose(
    scores: Float[Array, "panel window penalty classes"],
    rehearsal: Rehearsal,
    held: Float[Array, "panel"],
    present: Bool[Array, "classes"],
    mixtures: Float[Array, "mixture view"],
    recentring: bool,
) -> Choice:
    """By the sources that `held` marks. `present` marks the classes that the sources have."""
    truth, classes = rehearsal.truth * held[:, None, None], scores.shape[-1]
    views, _ = jax.vmap(_views)(scores, *rehearsal[:3])
    mixed = jnp.einsum("mv,qvpkn->qmpkn", mixtures, views)
    simplex = _PRIOR_SEPARATION * (np.eye(classes) - 1 / classes) * classes / (classes - 1) ** 0.5
    prior = _PRIOR_PEOPLE / classes
    centres = jnp.einsum("qnc,qmpkn->mpck", truth, mixed) + prior * simplex
    centres /= truth.sum(axis=(0, 1))[:, None] + prior

    def classified(mixed: Array, is_anchor: Array) -> Array:
        slopes, offsets = _decisions(mixed, is_anchor, centres, present, recentring)
        return slopes @ mixed + offsets[..., None]

    logits = jnp.where(present[:, None], jax.vmap(classified)(mixed, rehearsal.is_anchor), -1e4)
    # Accuracy with a soft edge varies less by chance than a count of windows does.
    right = jnp.einsum("qnc,qrmpcn->rmp", truth, jax.nn.softmax(_EDGE * logits, axis=-2))
    merit = right / (_DOUBT * jnp.sqrt(jnp.maximum(held.sum(), 1)))
    shares = jax.nn.softmax(merit, axis=None)
    shares *= _sharpness(jnp.einsum("rmp,qrmpcn->qnc", shares, logits), truth, present)
    return Choice(mixtures, shares, centres, jax.nn.softmax(merit[0, 0]))


def _sharpness(logits: Float[Array, "panel window classes"], truth: Array, present: Array) -> Array:
    """The factor under which the softmax fits the held-out labels best (Guo et al. 2017).

    An imagined, middling person is added, so that a few faultless ones do not give certainty.
    """
    count = present.sum()
    right = 1 / count + (1 - 1 / count) * _PRIOR_ACCURACY
    margin = count / jnp.sqrt(count - 1)

    def loss(factor: Array) -> Array:
        found = -jnp.sum(truth * jax.nn.log_softmax(factor * logits, where=present).clip(-1e3))
        imagined = jnp.logaddexp(factor * margin, jnp.log(count - 1)) - right * factor * margin
        return found + _PRIOR_PEOPLE * imagined

    return jnp.asarray(_SHARPNESSES)[jax.lax.map(loss, _SHARPNESSES).argmin()]


def _views(
    scores: Float[Any, "window penalty classes"],
    operators: Float[Any, "smoother window anchor"],
    is_anchor: Float[Any, "anchor"],
    taught: Float[Any, "anchor classes"],
) -> tuple[Float[Any, "view penalty classes window"], Float[Any, "view-1 penalty"]]:
    """The views, and the factors that gave each but the first a spread of 1 on the anchors."""
    xp, count = scores.__array_namespace__(), len(is_anchor)
    shares, scores = is_anchor / xp.maximum(is_anchor.sum(), 1), scores.transpose(1, 2, 0)
    centred = scores - (scores[..., :count] @ shares)[..., None]
    borrowed = centred[None, ..., :count] @ operators.mT[:, None]
    own = xp.broadcast_to(taught.T @ operators[-1].T, centred.shape)
    views = xp.concatenate([xp.zeros_like(own[None]), borrowed, own[None]])
    views += _KEPT[:, None, None, None] * centred
    power = (views[..., :count] ** 2 @ shares).mean(axis=-1)
    factors = xp.where(power > 1e-12, 1 / xp.sqrt(power + 1e-12), 0)
    return xp.concatenate([scores[None], views * factors[..., None, None]]), factors


def _decisions(
    mixed: Float[Any, "mixture penalty classes window"],
    is_anchor: Float[Any, "anchor"],
    centres: Float[Any, "mixture penalty classes classes"],
    present: Bool[Any, "classes"],
    recentring: bool,
) -> tuple[
    Float[Any, "recentred mixture penalty classes classes"],
    Float[Any, "recentred mixture penalty classes"],
]:
    """Affine maps from scores to logits: by the given centres, and then by the anchors' own."""
    xp, anchors = mixed.__array_namespace__(), mixed[..., : len(is_anchor)]

    def refined(_: int, own: Any) -> Any:
        nearness = own @ anchors - (own**2).sum(axis=-1, keepdims=True) / 2
        nearness = xp.where(present[:, None], nearness, -np.inf)
        members = (nearness == nearness.max(axis=-2, keepdims=True)) * is_anchor
        sizes = members.sum(axis=-1, keepdims=True)
        return xp.where(sizes > 0, members @ anchors.mT / xp.maximum(sizes, 1), own)

    both, shares = centres[None], present / present.sum()
    if recentring and xp is np:
        both = np.stack(
            [centres, reduce(lambda own, at: refined(at, own), range(_ROUNDS), centres)]
        )
    elif recentring:
        both = jnp.stack([centres, jax.lax.fori_loop(0, _ROUNDS, refined, centres)])
    middle = (shares @ both)[..., None, :]
    spread = xp.sqrt(((both - middle) ** 2).mean(axis=-1) @ shares + 1e-12)[..., None, None]
    slopes = (both - middle) / spread / len(present)
    return slopes, -(slopes * (both + middle)).sum(axis=-1) / 2


def adapted(
    weights: Float[np.ndarray, "feature+1 penalty classes"],
    choice: Choice,
    present: Bool[np.ndarray, "classes"],
    anchors: Features,
    taught: Float[np.ndarray, "anchor classes"],
) -> Arrays:
    """All candidates for one person, summed into one linear map and an offset for each anchor."""
    if not len(anchors):
        nothing = np.zeros((*choice.centres.shape[:-1], 0), np.float32)
        slopes, offsets = _decisions(nothing, np.zeros(0), choice.centres, present, False)
        linear = np.einsum(
            "fpk,p,pck->fc", weights, choice.shares[0, 0], slopes[0, 0], optimize=True
        )
        return {
            "linear": np.float32(linear),
            "bias": choice.shares[0, 0] @ offsets[0, 0],
            "present": present,
        }
    smoothers, every = Smoothers.of(anchors), np.ones(len(anchors), np.float32)
    scores = np.tensordot(with_constant(anchors), weights, 1)
    views, factors = _views(scores, smoothers.among_anchors, every, taught)
    mixed = np.tensordot(choice.mixtures, views, 1)
    slopes, offsets = _decisions(mixed, every, choice.centres, present, len(choice.shares) > 1)
    gains = np.einsum("rmp,mv,rmpck->vpkc", choice.shares, choice.mixtures, slopes)
    bias = np.tensordot(choice.shares, offsets, 3)
    settled = np.einsum("vpkn,vpkc->nc", views, gains) + bias

    raw, scaled = gains[0], gains[1:] * factors[..., None, None]
    kept, centred = np.tensordot(_KEPT, scaled, 1), scores - scores.mean(axis=0)
    spread, regressed = np.einsum("npk,vpkc->vnc", centred, scaled[1:-1])
    own = smoothers.regression @ (regressed + taught @ scaled[-1].sum(axis=0))
    linear = np.tensordot(weights, raw + kept, 2) + np.pad(own, ((0, 1), (0, 0)))
    return {
        "linear": np.float32(linear),
        "bias": bias - np.tensordot(scores.mean(axis=0), kept, 2) - anchors.mean(axis=0) @ own,
        "anchors": anchors,
        "offsets": smoothers.spreading @ spread,
        "settled": settled,
        "present": present,
    }


def probabilities(arrays: Arrays, x: Features) -> Scores:
    """Each window's from its own content and what `adapted` gave. An absent class gets 0."""
    logits = np.where(arrays["present"], _logits(arrays, x), -np.inf)
    return softmax(logits, axis=1).astype(np.float32)


def _logits(arrays: Arrays, x: Features) -> Scores:
    logits = with_constant(x).astype(float) @ arrays["linear"] + arrays["bias"]
    if "anchors" not in arrays:
        return logits
    anchors = arrays["anchors"]
    neighbours = propagation.nearest(anchors, x)
    gaps = np.linalg.norm(x - anchors[neighbours[:, 0]], axis=1, keepdims=True)
    is_anchor = gaps < 1e-3 * np.linalg.norm(anchors - anchors.mean(axis=0), axis=1).mean()
    others = logits + arrays["offsets"][neighbours].mean(axis=1)
    return np.where(is_anchor, arrays["settled"][neighbours[:, 0]], others)
