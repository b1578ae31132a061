"""What `auto` stands for: a discriminant, corrected by the shape of the target's own windows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxeeg.classical import propagation
from jaxeeg.classical.classifiers import Arrays, Features, Labels, Scores
from jaxeeg.classical.discriminant import discriminant, scores
from jaxeeg.classical.held_out import balanced, held_out, sharpness
from jaxeeg.classical.method import Classical, Decoder

# In each, the first wins a tie.
_SECOND_VIEW_SHARES = (1 / 3, 0.0, 2 / 3)
_REACHES = (0.8, 0.9, 0.95, 0.5, 0.0)
# The graph is a dense matrix, and is saved with the model.
_MOST_ANCHORS = 1024
_MOST_SCORED = 2048


class _Choice(NamedTuple):
    share: float
    reach: float
    recentres: bool


def graph_lda(smoothing: bool = True, recentring: bool = True) -> Classical:
    """A shrunk discriminant on each view of the features, and two steps on the target.

    Held-out sources decide how far each step goes, and calibrate the probabilities.

    Args:
        smoothing: Whether scores may be averaged over the target's nearest-neighbour graph.
        recentring: Whether the boundaries may move to midway between the target's own clusters.
    """
    reaches = _REACHES if smoothing else (0.0,)
    train = partial(_train, reaches, (True, False) if recentring else (False,))
    decoder = Decoder(train, _adapt, _predict, adapts=smoothing or recentring)
    return Classical("graph-lda", decoder, model="tangent-power")


def _train(
    reaches: Sequence[float],
    recentrings: Sequence[bool],
    x: Features,
    labels: Labels,
    origins: Labels,
    views: Sequence[int],
    target_windows: int,
) -> Arrays:
    shares = _SECOND_VIEW_SHARES if len(views) > 1 else (0.0,)
    choices = [_Choice(*each) for each in product(shares, reaches, recentrings)]
    # A held-out source gets as few anchors as the target has.
    anchors = min(target_windows or 1, _MOST_ANCHORS)
    tried, truths = defaultdict(list), []
    for rest, domains in held_out(labels, origins):
        linears = _discriminants(x[rest], labels[rest], views)
        for domain in domains:
            own = x[domain][:_MOST_SCORED]
            truths.append(labels[domain][:_MOST_SCORED])
            for choice, result in _outcomes(linears, own, views[0], anchors, choices):
                tried[choice].append(result)

    best, factor = choices[0], 1.0
    if truths:
        truth, weights = np.concatenate(truths), np.concatenate(list(map(balanced, truths)))
        joined = {choice: np.concatenate(tried[choice]) for choice in choices}
        best = max(choices, key=lambda each: (weights @ (joined[each].argmax(1) == truth)).round(9))
        factor = sharpness(joined[best], truth, weights)
    chosen = best._asdict() | {"sharpness": factor, "graph_width": views[0]}
    linear = _mixed(_discriminants(x, labels, views), best.share)
    return {"linear": linear} | {name: np.array(value) for name, value in chosen.items()}


def _discriminants(
    x: Features, labels: Labels, views: Sequence[int]
) -> Float[np.ndarray, "view feature+1 classes"]:
    """Each view's, with zeros for the features of the others."""
    linears = np.zeros((len(views), x.shape[1] + 1, labels.max() + 1), np.float32)
    for linear, stop, width in zip(linears, np.cumsum(views), views, strict=True):
        linear[np.r_[stop - width : stop, -1]] = discriminant(x[:, stop - width : stop], labels)
    return linears


def _mixed(by_view: np.ndarray, share: float) -> np.ndarray:
    return (1 - share) * by_view[0] + share * by_view[-1]


def _outcomes(
    linears: np.ndarray, x: Features, width: int, anchors: int, choices: Sequence[_Choice]
) -> Iterator[tuple[_Choice, Scores]]:
    """What `_adapt` and `_predict` would give under each choice, with the work shared."""
    graph = x[:anchors, :width]
    walk, neighbours = propagation.transitions(graph), propagation.nearest(graph, x[:, :width])
    by_view = [scores(linear, x) for linear in linears]
    both, by_reach = np.hstack(by_view), {}
    for reach in {choice.reach for choice in choices}:
        settled = propagation.propagated(walk, both[:anchors], reach)
        by_reach[reach] = propagation.smoothed(both, neighbours, settled, reach)
    for choice in choices:
        result = _mixed(np.array(np.hsplit(by_reach[choice.reach], len(linears))), choice.share)
        if choice.recentres:
            guesses = _mixed(np.array(by_view), choice.share)[:anchors].argmax(axis=1)
            centres = propagation.class_centres(result[:anchors], guesses)
            result = propagation.closeness(result, centres)
        yield choice, result


def _adapt(arrays: Arrays, target: Features) -> Arrays:
    target = target[:_MOST_ANCHORS]
    own = scores(arrays["linear"], target)
    if arrays["reach"]:
        anchors = target[:, : arrays["graph_width"]].copy()
        walk = propagation.transitions(anchors)
        settled = propagation.propagated(walk, own, float(arrays["reach"]))
        arrays = arrays | {"anchors": anchors, "settled": settled}
    if arrays["recentres"]:
        centres = propagation.class_centres(_smoothed(arrays, target), own.argmax(axis=1))
        arrays = arrays | {"centres": centres}
    return arrays


def _smoothed(arrays: Arrays, x: Features) -> Scores:
    own = scores(arrays["linear"], x)
    if not arrays["reach"]:
        return own
    neighbours = propagation.nearest(arrays["anchors"], x[:, : arrays["graph_width"]])
    return propagation.smoothed(own, neighbours, arrays["settled"], float(arrays["reach"]))


def _predict(arrays: Arrays, x: Features) -> Scores:
    result = _smoothed(arrays, x)
    if arrays["recentres"]:
        result = propagation.closeness(result, arrays["centres"])
    return softmax(arrays["sharpness"] * result, axis=1)
