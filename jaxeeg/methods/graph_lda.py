"""Shrinkage LDA, with test-time label propagation and re-centring."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax

from jaxeeg.methods.parts import classifiers, propagation
from jaxeeg.methods.parts.classical import Classical, Decoder, Sources
from jaxeeg.methods.parts.classifiers import Arrays, Features, Labels, Scores, balanced

Mask = Bool[np.ndarray, "window"]
# Added to every eigenvalue of the scatter, as a share of their sum. It keeps the condition number
# below 35, so conjugate gradients need a dozen steps and no feature × feature matrix.
RIDGE = 0.03
# The first wins a tie.
_REACHES = (0.8, 0.9, 0.95, 0.5, 0.0)
# The graph is a dense matrix, and is saved with the model.
_MOST_CALIBRATION, _MOST_SCORED = 1024, 2048
_PARTS, _KMEANS_ROUNDS = 5, 19


def graph_lda(smoothing: bool = True, recentring: bool = True) -> Classical:
    """Inner validation chooses how far each test-time step goes, and fits the temperature.

    Args:
        smoothing: Whether scores may be averaged over the target's nearest-neighbour graph.
        recentring: Whether the boundaries may move to midway between the target's own clusters.
    """
    reaches = _REACHES if smoothing else [0.0]
    recentrings = [True, False] if recentring else [False]
    train = partial(_train, list(product(reaches, recentrings)))
    decoder = Decoder(train, _predict, _adapt, _plain, adapts=smoothing or recentring)
    return Classical("graph-lda", decoder, aligns=True, model="tangent")


def discriminant(x: Features, labels: Labels) -> Float[np.ndarray, "feature+1 classes"]:
    """Shrinkage LDA: weights, then the bias, for scores of spread 1. Classes weigh alike."""
    counts = np.bincount(labels)
    members = np.eye(len(counts), dtype=x.dtype)[labels]
    means = members.T @ x / counts[:, None].astype(x.dtype)
    residuals = x - means[labels]
    residuals *= (counts[labels, None] * len(counts)) ** -0.5
    ridge = RIDGE * float(np.square(residuals).sum()) + 1e-12
    offsets = (means - means.mean(axis=0)).T

    def scatter(flat: np.ndarray) -> np.ndarray:
        weights = flat.reshape(offsets.shape).astype(x.dtype)
        return (residuals.T @ (residuals @ weights) / ridge + weights).ravel()

    system = LinearOperator((offsets.size,) * 2, scatter, dtype=float)
    weights = cg(system, offsets.ravel().astype(float), rtol=1e-5)[0].reshape(offsets.shape)
    bias = -np.sum((means.mean(axis=0)[:, None] + offsets / 2) * weights, axis=0)
    linear = np.vstack([weights, bias - bias.mean()]).astype(x.dtype)
    return linear / (scores(linear, x).std() or 1)


def scores(linear: Float[np.ndarray, "feature+1 classes"], x: Features) -> Scores:
    return x @ linear[:-1] + linear[-1]


def held_out(labels: Labels, origins: Labels) -> Iterator[tuple[Mask, list[Mask]]]:
    """Up to five times: the windows to train on, and those of each domain that is left out.

    If no domain can be spared without losing a class, halves of the windows take their place.
    """
    domains = np.unique(origins)
    splits = [
        (~np.isin(origins, part), [origins == domain for domain in part])
        for part in (domains[first::_PARTS] for first in range(min(_PARTS, len(domains))))
    ]
    odd = np.zeros(len(labels), bool)
    odd[np.argsort(labels, kind="stable")[1::2]] = True
    for candidates in (splits, [(odd, [~odd]), (~odd, [odd])]):
        usable = [split for split in candidates if set(labels[split[0]]) == set(labels)]
        if usable:
            yield from usable
            return


def _train(candidates: Sequence[tuple[float, bool]], sources: Sources, seed: int) -> Arrays:
    """Choose the candidate (reach, recentres) with the best balanced accuracy when held out."""
    x, labels, tried, truths = sources.features, sources.labels, defaultdict(list), []
    for rest, domains in held_out(labels, sources.origins):
        linear = discriminant(x[rest], labels[rest])
        for domain in domains:
            seen = x[domain & sources.seen][:_MOST_CALIBRATION]
            scored = np.flatnonzero(domain & sources.scored)[:_MOST_SCORED]
            if len(seen) and len(scored):
                truths.append(labels[scored])
                graph, own = _graph(seen), scores(linear, x[scored])
                neighbours = propagation.nearest(seen, x[scored])
                for reach, recentres in candidates:
                    candidate = {"linear": linear, "reach": reach, "recentres": recentres}
                    arrays = _adapt(candidate, seen, graph)
                    tried[reach, recentres].append(_logits(arrays, own, neighbours))

    best, factor = candidates[0], 1.0
    if truths:
        truth, weights = np.concatenate(truths), np.concatenate(list(map(balanced, truths)))
        joined = {each: np.concatenate(tried[each]) for each in candidates}
        best = max(joined, key=lambda each: (weights @ (joined[each].argmax(1) == truth)).round(9))
        # Softened by one error, as in Platt scaling, so that a faultless sample gives no certainty.
        soft = len(truth) * np.eye(labels.max() + 1)[truth] + 1
        factor = classifiers.fit_temperature(joined[best], soft * weights[:, None])
    chosen = {"reach": best[0], "recentres": best[1], "sharpness": factor}
    return {"linear": discriminant(x, labels)} | {key: np.array(x) for key, x in chosen.items()}


def _graph(calibration: Features) -> tuple[np.ndarray, propagation.Neighbours]:
    return propagation.transitions(calibration), propagation.nearest(calibration, calibration)


def _adapt(arrays: dict[str, Any], calibration: Features, graph: Any = None) -> Arrays:
    calibration = calibration[:_MOST_CALIBRATION].copy()
    own, neighbours = scores(arrays["linear"], calibration), None
    if arrays["reach"]:
        walk, neighbours = graph or _graph(calibration)
        settled = propagation.propagated(walk, own, float(arrays["reach"]))
        arrays = arrays | {"anchors": calibration, "settled": settled}
    if arrays["recentres"]:
        points = _logits(arrays | {"recentres": False}, own, neighbours)
        arrays = arrays | {"centres": class_centres(points, own.argmax(axis=1))}
    return arrays


def class_centres(points: Scores, guesses: Labels) -> Scores:
    """k-means from the guessed classes' means, or a class's highest score if none is guessed."""
    members = np.eye(points.shape[1])[guesses].T
    sizes = members.sum(axis=1, keepdims=True)
    start = np.where(sizes, members @ points / np.maximum(sizes, 1), points[points.argmax(axis=0)])
    masks = np.ones(len(points)), np.ones(len(start), bool)
    return propagation.kmeans(points.T, start, _KMEANS_ROUNDS, *masks)


def _plain(arrays: Arrays) -> Arrays:
    return arrays | {"reach": np.array(0.0), "recentres": np.array(False)}


def _logits(arrays: dict[str, Any], own: Scores, neighbours: Any) -> Scores:
    """One more step of label propagation, then the nearness to each class centre."""
    if reach := float(arrays["reach"]):
        own = (1 - reach) * own + reach * arrays["settled"][neighbours].mean(axis=1)
    if not arrays["recentres"]:
        return own
    centres = arrays["centres"]
    spread = np.sqrt(centres.var(axis=0).sum()) or 1
    return (own @ centres.T - np.square(centres).sum(axis=1) / 2) / spread


def _predict(arrays: Arrays, x: Features) -> Scores:
    neighbours = propagation.nearest(arrays["anchors"], x) if arrays["reach"] else None
    logits = _logits(arrays, scores(arrays["linear"], x), neighbours)
    return softmax(arrays["sharpness"] * logits, axis=1)  # the stored name of 1 / temperature
