"""Label shift: a person whose classes are unequal, as when they are rested most of the time.

Alignment centres a person on their mean, which then lies near the commonest class and not between
the classes. So the shares π are estimated without labels, and a bias moves the calibration's mean
logits to where they belong for those shares: Σₖ πₖ mₖ, for the classes' mean logits m.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxeeg.methods.parts.classifiers import Arrays, Scores

Shares = Float[np.ndarray, "classes"]
# The shares that a class may have, all equally likely beforehand.
_GRID = np.linspace(0.1, 0.9, 17)
# d′ of a person whose classes separate well. For the others, the boundary's place matters little.
_SEPARATION = 2.5


def estimate(scores: Scores, logits: Scores) -> Shares:
    """Estimate the shares from a calibration's ridge scores, and its logits after smoothing.

    Each class's evidence is taken as a mixture π N(d′, 1) + (1 − π) N(0, 1) of the same mean and
    variance, so that only its skew tells. The result is the posterior mean of π, normalised.
    """
    evidence = _standardised(_standardised(scores) + _standardised(logits))
    share = _GRID[:, None, None]
    spread = np.sqrt(1 + share * (1 - share) * _SEPARATION**2)
    x = evidence * spread + share * _SEPARATION
    densities = np.logaddexp(
        np.log(share) - (x - _SEPARATION) ** 2 / 2, np.log1p(-share) - x**2 / 2
    )
    shares = _GRID @ softmax((densities + np.log(spread)).sum(axis=1), axis=0)
    return shares / shares.sum()


def fit(
    class_logits: Float[np.ndarray, "classes classes"],
    means: Sequence[Float[np.ndarray, "classes"]],
    shares: Sequence[Shares],
) -> Arrays:
    """Note what is usual among the validation subjects, from which a person's shares depart.

    That takes out any skew that the classes have of themselves.

    Args:
        class_logits: Each class's mean logits.
        means: Each subject's mean logits over their calibration, and `shares` its estimated shares.
    """
    found = {
        "class_logits": class_logits,
        "mean": np.mean(means, axis=0),
        "shares": np.mean(shares, axis=0),
        "variance": np.var(shares, axis=0).sum(),
    }
    return {name: np.asarray(each, np.float32) for name, each in found.items()}


def bias(fitted: Arrays, logits: Scores, shares: Shares) -> Float[np.ndarray, "classes"]:
    """What to add to a person's logits, given those of their calibration and its shares.

    Shares within half a standard deviation of the validation subjects' count as theirs, and others
    are shrunk towards them, as by the positive-part James–Stein estimator.
    """
    gap = shares - fitted["shares"]
    gap *= max(0, 1 - fitted["variance"] / 4 / (gap @ gap + 1e-12))
    return fitted["mean"] + gap @ fitted["class_logits"] - logits.mean(axis=0)


def _standardised(values: Scores) -> Scores:
    contrasts = values - values.mean(axis=1, keepdims=True)
    return (contrasts - contrasts.mean(axis=0)) / (contrasts.std(axis=0) + 1e-9)
