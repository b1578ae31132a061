"""Test-time smoothing and re-centring: the candidate ways to classify one person's ridge scores.

A *view* is the scores as they are, or after one smoother. A *candidate* is a mixture of views at
one penalty, classified by the nearest class centre, with or without re-centring.

Functions that take `Any` array run in JAX for validation subjects, and in NumPy for a target.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxeeg.methods.parts import propagation
from jaxeeg.methods.parts.classifiers import Features, Labels, balanced

# Calibration windows that are used. It bounds the work, and the size of a saved model.
MOST_CALIBRATION = 512
# α of label propagation: how far scores spread over the nearest-neighbour graph.
REACH = 0.95
# The penalty of the regression on a person's own features, in mean squared norms.
_OWN_PENALTY = 1.0
_KMEANS_ROUNDS = 6

# Rows are mixtures. Columns are the views: raw; standardised; propagated over the graph;
# regressed on the person's features; and the calibration's labels regressed on those.
_RAW = [[1, 0, 0, 0, 0]]
_SMOOTHED = [[0, 0, 1, 0, 0], [0, 0.5, 0, 0.5, 0], [0, 0, 0, 1, 0]]
_LABELLED = [[0, 1 - share, 0, 0, share] for share in (0.2, 0.35, 0.5, 0.75)]
# How much of its own centred score a window keeps, in each view but the first.
KEPT = np.array([1, 1 - REACH, 0, 0], np.float32)


class Ensemble(NamedTuple):
    """The candidates, and the weights that inner validation gave them.

    Attributes:
        shares: Each candidate's weight, divided by the temperature.
        centres: Each class's mean scores over the validation subjects.
        plain_shares: Each penalty's weight, if there is neither smoothing nor re-centring.
    """

    mixtures: Float[Any, "mixture view"]
    shares: Float[Any, "recentred mixture penalty"]
    centres: Float[Any, "mixture penalty classes classes"]
    plain_shares: Float[Any, "penalty"]


def mixtures_for(smoothing: bool, labelled: bool) -> Float[np.ndarray, "mixture view"]:
    return np.array(_RAW + _SMOOTHED * smoothing + _LABELLED * labelled, np.float32)


def class_codes(labels: Labels, classes: int) -> Float[np.ndarray, "window classes"]:
    """One-hot labels with mean 0, in which every class weighs the same."""
    codes = np.eye(classes)[labels] * balanced(labels)[:, None] * len(labels)
    return (codes - codes.sum(axis=1, keepdims=True) * codes.mean(axis=0)).astype(np.float32)


class Smoothers(NamedTuple):
    """Linear maps by which a window borrows from the scores of a person's calibration windows.

    They need no labels, so they are worked out once for a person, whatever the fold.

    Attributes:
        spreading: Label propagation, α (1 − α) (I − α P)⁻¹: what each passes to its neighbours.
        regression: Ridge regression on the centred features Z, Zᵀ (Z Zᵀ + μ I)⁻¹.
        among_calibration: What each calibration window gets from the others: over the graph, and
            by leave-one-out regression.
    """

    calibration: Features
    spreading: Float[np.ndarray, "calibration calibration"]
    regression: Float[np.ndarray, "feature calibration"]
    among_calibration: Float[np.ndarray, "2 calibration calibration"]

    @classmethod
    def of(cls, calibration: Features) -> "Smoothers":
        identity, walk = np.eye(len(calibration)), propagation.transitions(calibration)
        spreading = REACH * propagation.propagated(walk, identity, REACH)
        centred = calibration - calibration.mean(axis=0)
        gram = (centred @ centred.T).astype(float)
        inverse = np.linalg.inv(gram + (_OWN_PENALTY * gram.diagonal().mean() + 1e-12) * identity)
        left_out = identity - inverse / inverse.diagonal()[:, None]
        among = np.stack([walk @ spreading, left_out], dtype=np.float32)
        regression = centred.T @ inverse.astype(np.float32)
        return cls(calibration, spreading.astype(np.float32), regression, among)

    def for_others(self, x: Features) -> Float[np.ndarray, "2 window calibration"]:
        """What each of some further windows gets from the calibration windows."""
        neighbours = propagation.nearest(self.calibration, x)
        regressed = (x - self.calibration.mean(axis=0)) @ self.regression
        return np.stack([self.spreading[neighbours].mean(axis=1), regressed])


def views_of(
    scores: Float[Any, "window penalty classes"],
    smoothers: Float[Any, "2 window calibration"],
    mask: Float[Any, "calibration"],
    codes: Float[Any, "calibration classes"],
) -> tuple[Float[Any, "view penalty classes window"], Float[Any, "view-1 penalty"]]:
    """The five views, and the factors that gave the last four unit variance on the calibration.

    The calibration windows come first among the `scores`. `mask` is 0 where they are padding.
    """
    xp, count = scores.__array_namespace__(), len(mask)
    weights, scores = mask / xp.maximum(mask.sum(), 1), scores.transpose(1, 2, 0)
    centred = scores - (scores[..., :count] @ weights)[..., None]
    borrowed = centred[None, ..., :count] @ smoothers.mT[:, None]
    from_labels = xp.broadcast_to(codes.T @ smoothers[-1].T, centred.shape)[None]
    views = xp.concatenate([xp.zeros_like(from_labels), borrowed, from_labels])
    views += KEPT[:, None, None, None] * centred
    power = (views[..., :count] ** 2 @ weights).mean(axis=-1)
    factors = xp.where(power > 1e-12, 1 / xp.sqrt(power + 1e-12), 0)
    return xp.concatenate([scores[None], views * factors[..., None, None]]), factors


def with_recentred(
    centres: Float[Any, "mixture penalty classes classes"],
    mixed: Float[Any, "mixture penalty classes window"],
    mask: Float[Any, "calibration"],
    present: Bool[Any, "classes"],
    recentring: bool,
) -> Float[Any, "recentred mixture penalty classes classes"]:
    """The `centres`, and with `recentring` those that k-means finds from them in a calibration."""
    if not recentring:
        return centres[None]
    own = propagation.kmeans(mixed[..., : len(mask)], centres, _KMEANS_ROUNDS, mask, present)
    return mixed.__array_namespace__().stack([centres, own])


def nearest_centre(
    centres: Float[Any, "*batch classes classes"], present: Bool[Any, "classes"]
) -> tuple[Float[Any, "*batch classes classes"], Float[Any, "*batch classes"]]:
    """Slopes and offsets of the logits −‖s − cₖ‖² / (2 K σ), up to a term that all classes share.

    K is the number of classes, and σ the standard deviation of the centres c.
    """
    weights = present / present.sum()
    middle = (weights @ centres)[..., None, :]
    variance = ((centres - middle) ** 2).mean(axis=-1) @ weights + 1e-12
    slopes = (centres - middle) / variance[..., None, None] ** 0.5 / len(present)
    return slopes, -(slopes * (centres + middle)).sum(axis=-1) / 2
