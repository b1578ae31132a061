"""A discriminant, corrected by the shape of the target's own windows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxeeg.methods.parts import propagation
from jaxeeg.methods.parts.classical import Classical, Decoder
from jaxeeg.methods.parts.classifiers import Arrays, Features, Labels, Scores
from jaxeeg.methods.parts.discriminant import discriminant, scores
from jaxeeg.methods.parts.held_out import balanced, held_out, sharpness

# The first wins a tie.
_REACHES = (0.8, 0.9, 0.95, 0.5, 0.0)
# The graph is a dense matrix, and is saved with the model.
_MOST_ANCHORS = 1024
_MOST_SCORED = 2048


class _Choice(NamedTuple):
    reach: float
    recentres: bool


def graph_lda(smoothing: bool = True, recentring: bool = True) -> Classical:
    """A shrunk discriminant, and two steps on the target.

    Held-out sources decide how far each step goes, and calibrate the probabilities.

    Args:
        smoothing: Whether scores may be averaged over the target's nearest-neighbour graph.
        recentring: Whether the boundaries may move to midway between the target's own clusters.
    """
    reaches = _REACHES if smoothing else (0.0,)
    train = partial(_train, reaches, (True, False) if recentring else (False,))
    decoder = Decoder(train, _adapt, _predict, _plain, adapts=smoothing or recentring)
    return Classical("graph-lda", decoder, aligns=True, model="tangent")


def _train(
    reaches: Sequence[float],
    recentrings: Sequence[bool],
    x: Features,
    labels: Labels,
    origins: Labels,
    target_windows: int,
) -> Arrays:
    choices = [_Choice(*each) for each in product(reaches, recentrings)]
    # A held-out source gets as few anchors as the target has.
    anchors = min(target_windows or 1, _MOST_ANCHORS)
    tried, truths = defaultdict(list), []
    for rest, domains in held_out(labels, origins):
        linear = discriminant(x[rest], labels[rest])
        for domain in domains:
            own = x[domain][:_MOST_SCORED]
            truths.append(labels[domain][:_MOST_SCORED])
            for choice, result in _outcomes(linear, own, anchors, choices):
                tried[choice].append(result)

    best, factor = choices[0], 1.0
    if truths:
        truth, weights = np.concatenate(truths), np.concatenate(list(map(balanced, truths)))
        joined = {choice: np.concatenate(tried[choice]) for choice in choices}
        best = max(choices, key=lambda each: (weights @ (joined[each].argmax(1) == truth)).round(9))
        factor = sharpness(joined[best], truth, weights)
    chosen = best._asdict() | {"sharpness": factor, "linear": discriminant(x, labels)}
    return {name: np.array(value) for name, value in chosen.items()}


def _outcomes(
    linear: Float[np.ndarray, "feature+1 classes"],
    x: Features,
    anchors: int,
    choices: Sequence[_Choice],
) -> Iterator[tuple[_Choice, Scores]]:
    """What `_adapt` and `_predict` would give under each choice, with the work shared."""
    walk, neighbours = propagation.transitions(x[:anchors]), propagation.nearest(x[:anchors], x)
    own, by_reach = scores(linear, x), {}
    for reach in {choice.reach for choice in choices}:
        settled = propagation.propagated(walk, own[:anchors], reach)
        by_reach[reach] = propagation.smoothed(own, neighbours, settled, reach)
    for choice in choices:
        result = by_reach[choice.reach]
        if choice.recentres:
            centres = propagation.class_centres(result[:anchors], own[:anchors].argmax(axis=1))
            result = propagation.closeness(result, centres)
        yield choice, result


def _adapt(arrays: Arrays, target: Features) -> Arrays:
    target = target[:_MOST_ANCHORS]
    own = scores(arrays["linear"], target)
    if arrays["reach"]:
        anchors = target.copy()
        walk = propagation.transitions(anchors)
        settled = propagation.propagated(walk, own, float(arrays["reach"]))
        arrays = arrays | {"anchors": anchors, "settled": settled}
    if arrays["recentres"]:
        centres = propagation.class_centres(_smoothed(arrays, target), own.argmax(axis=1))
        arrays = arrays | {"centres": centres}
    return arrays


def _plain(arrays: Arrays) -> Arrays:
    return arrays | {"reach": np.array(0.0), "recentres": np.array(False)}


def _smoothed(arrays: Arrays, x: Features) -> Scores:
    own = scores(arrays["linear"], x)
    if not arrays["reach"]:
        return own
    neighbours = propagation.nearest(arrays["anchors"], x)
    return propagation.smoothed(own, neighbours, arrays["settled"], float(arrays["reach"]))


def _predict(arrays: Arrays, x: Features) -> Scores:
    result = _smoothed(arrays, x)
    if arrays["recentres"]:
        result = propagation.closeness(result, arrays["centres"])
    return softmax(arrays["sharpness"] * result, axis=1)
