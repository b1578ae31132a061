"""A fold's activation patterns and sensitivities, by electrode and band. No label is used."""

import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.learners.base import Learner, Trained
from jaxeeg.learners.sensitivity import Probabilities, bands_of, decibels, log_odds
from jaxeeg.protocols.folds import Rows
from jaxeeg.settings import Settings

Maps = Float[np.ndarray, "classes channel band"]
# What a set of ready-made powers holds.
_READY_MADE = {"theta": (4.0, 7.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
# A window that gets a probability of 0, as from nearest neighbours, must not outweigh all others.
_LEAST_PROBABILITY = 1e-7
# One prediction is spent on gradients for this many windows that training draws from a domain.
_DRAWS_PER_PASS = 10


def evidence_of(
    windows: Windows, scored: Rows, learner: Learner, trained: Trained, settings: Settings
) -> dict[str, np.ndarray]:
    """The bands' "names" and "edges", the "pattern", and the "gradient" if the learner has one."""
    own, layout, gradient = windows[windows.in_content_order(scored)], learner.layout, None
    if windows.features:
        powers, count = own.signals, own.signals.shape[2]
        named = {f"band {at + 1}" * (count > 1): (np.nan, np.nan) for at in range(count)}
    elif windows.band_powers:
        named = _READY_MADE
        powers = own.signals.reshape(*own.signals.shape[:2], -1, len(named)).mean(axis=2)
    else:
        named, powers = bands_of(layout), decibels(own.signals, layout)
        if settings.report:
            passes = settings.steps * settings.batch_size // _DRAWS_PER_PASS
            gradient = learner.gradients(trained.weights, own.signals, passes)
    probabilities = trained.probabilities[np.argsort(windows.fingerprints[scored], kind="stable")]
    groups = own.table.groupby(["subject", "session"]).ngroup().to_numpy()
    found = {
        "names": np.array(list(named), str),
        "edges": np.array(list(named.values())),
        "pattern": pattern(powers, probabilities, groups),
    }
    return found if gradient is None else found | {"gradient": gradient}


def pattern(
    powers: Float[np.ndarray, "window channel band"],
    probabilities: Probabilities,
    groups: np.ndarray,
) -> Maps:
    """The correlation of each power with each class's log odds, within the groups of windows.

    For a linear classifier that is the activation pattern of Haufe et al. (2014), the features'
    covariance times the weights, in units of each side's spread. Taken this way it needs no
    weights, and leads back to electrodes from features that mix them.
    """

    def standardised(values: np.ndarray) -> np.ndarray:
        values = values.astype(float)
        for group in np.unique(groups):
            values[groups == group] -= values[groups == group].mean(axis=0)
        spread = np.linalg.norm(values, axis=0)
        return values / np.where(spread > 1e-9, spread, np.inf)

    outputs = standardised(log_odds(probabilities, _LEAST_PROBABILITY))
    return np.tensordot(outputs, standardised(powers), (0, 0)).astype(np.float32)
