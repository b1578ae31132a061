"""Sources that stand in for a new person, to choose settings and calibrate probabilities."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from jaxeeg.methods.parts.classifiers import Labels, Scores

Mask = Bool[np.ndarray, "window"]
_PARTS = 5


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


def balanced(labels: Labels) -> Float[np.ndarray, "window"]:
    """Weights that sum to 1, and to the same for each class that is present."""
    counts = np.bincount(labels)
    return 1 / (counts[labels] * np.count_nonzero(counts))


def sharpness(scores: Scores, labels: Labels, weights: Float[np.ndarray, "window"]) -> float:
    """The factor on the scores under which their softmax fits the labels best (Guo et al. 2017).

    The labels are softened by one error, as in Platt scaling, so that a faultless sample does not
    give certainty.
    """
    classes = scores.shape[1]
    wanted = (len(labels) * np.eye(classes)[labels] + 1) / (len(labels) + classes)

    def loss(exponent: float) -> float:
        return -weights @ np.sum(wanted * log_softmax(np.exp(exponent) * scores, axis=1), axis=1)

    return float(np.exp(minimize_scalar(loss, bounds=(-7, 7)).x))
