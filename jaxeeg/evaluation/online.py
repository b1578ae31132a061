"""Online re-centring: following a session's offset of the class scores, from past windows only.

On a new day the log-probabilities of a calibrated classifier are shifted. After whitening they are
modelled as z = μ[class] + b + noise, with the class means μ of the calibration. A multiple-model
filter (Magill 1965) estimates the offset b: each offset of a fixed grid runs the forward recursion
of a hidden Markov model of the classes (Rabiner 1989), and is weighted by its recent likelihood.

A steady level fits every class equally well, so it is left to the calibration, and a state that
lasts is not taken for an offset as it would be by a running mean. Only changes of state, or scores
beyond every class, move b.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import null_space
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from jaxeeg.data.sessions import start_times
from jaxeeg.data.windows import Rows, Windows
from jaxeeg.evaluation.scores import Probabilities
from jaxeeg.learners.classifier import Classifier

# The grid of offsets: its size, and its prior standard deviation in those of the calibration.
_OFFSETS, _PRIOR_SPREAD = 512, 0.7
# For each window: the chance that the class is drawn anew, and the share of evidence forgotten.
_SWITCH, _FORGETTING = 0.1, 0.02
# These keep a certain classifier, or an artefact, from outweighing all other windows.
_LEAST_PROBABILITY, _MOST_DEVIATIONS = 1e-9, 5.0
_MOST_CALIBRATION_WINDOWS = 512


class Recentring(NamedTuple):
    """The filter's whole state, whose size does not grow with time.

    Attributes:
        whitener: From log-probabilities to contrasts of unit variance in the calibration.
        means: Each class's mean contrasts there.
        classes: The posterior of the present class, given each offset.
        log_weights: Each offset's discounted log-likelihood.
    """

    whitener: Float[np.ndarray, "classes contrast"]
    means: Float[np.ndarray, "present contrast"]
    classes: Float[np.ndarray, "present offset"]
    log_weights: Float[np.ndarray, "offset"]

    @classmethod
    def at_start(cls, whitener: np.ndarray, means: np.ndarray) -> "Recentring":
        evenly = np.full((len(means), _OFFSETS), 1 / len(means))
        return cls(whitener, means, evenly, np.zeros(_OFFSETS))


def init(calibration: Probabilities) -> Recentring:
    """The state at a session's start, from the probabilities of the calibration windows."""
    present = (calibration > 0).any(axis=0)
    present |= present.sum() < 2
    contrasts = np.zeros((len(present), present.sum() - 1))
    contrasts[present] = null_space(np.ones((1, present.sum())))
    scores = _logarithms(calibration) @ contrasts
    # About zero and not about the mean, so that a calibration of one state will do.
    moments = scores.T @ scores / len(scores)
    moments += (1e-3 * np.trace(moments) + 1e-12) * np.eye(len(moments))
    whitener = contrasts @ np.linalg.inv(np.linalg.cholesky(moments)).T
    members = np.eye(present.sum())[calibration[:, present].argmax(axis=1)]
    variances = 1 / (members.sum(axis=0)[:, None] + 1e-3)
    means = variances * (members.T @ _logarithms(calibration) @ whitener)
    # The means must sum to zero, and those of rare classes give way first.
    return Recentring.at_start(whitener, means - variances / variances.sum() * means.sum(axis=0))


def step(
    state: Recentring, probabilities: Float[np.ndarray, "classes"], novelty: float = 1.0
) -> tuple[Recentring, Float[np.ndarray, "classes"]]:
    """The next state, and a window's probabilities without the offset.

    `novelty` is the share of the window that the one before it did not cover.
    """
    offsets = _offsets(state.means.shape[1])
    scores = (_logarithms(probabilities) @ state.whitener).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    centres = state.means[:, None] + offsets
    log_likelihoods = novelty * (centres @ scores - 0.5 * (centres**2).sum(axis=2))
    switch = novelty * _SWITCH
    joint = (1 - switch) * state.classes + switch / len(state.classes)
    joint *= np.exp(log_likelihoods - log_likelihoods.max()) + 1e-300
    log_weights = (1 - novelty * _FORGETTING) * state.log_weights + np.log(joint.sum(axis=0))
    shift = softmax(log_weights) @ offsets @ np.linalg.pinv(state.whitener)
    state = state._replace(
        classes=joint / joint.sum(axis=0), log_weights=log_weights - log_weights.max()
    )
    corrected = probabilities * np.exp(shift.min() - shift)
    return state, corrected / corrected.sum()


def calibrated(classifier: Classifier, windows: Windows, rows: Rows) -> Recentring:
    """`init`, with a classifier's predictions for its calibration windows."""
    own = windows[windows.in_content_order(rows)[:_MOST_CALIBRATION_WINDOWS]]
    return init(classifier.probabilities(own))


def recentred(state: Recentring, probabilities: Probabilities, novelty: float) -> Probabilities:
    """The probabilities of one session's windows, which are given in their order."""
    corrected = np.empty_like(probabilities)
    for row, own in enumerate(probabilities):
        state, corrected[row] = step(state, own, novelty)
    return corrected


def novelty_of(hop: float | None, window: float) -> float:
    return min((hop or window) / window, 1.0)


def in_time(windows: Windows, recordings: list[Rows] | None = None) -> Rows:
    """The rows of one recording after another, each in its time. By default as they are listed."""
    listed = recordings or list(windows.table.groupby("path", sort=False).indices.values())
    return np.concatenate([rows[np.argsort(windows.times[rows], kind="stable")] for rows in listed])


def replay_order(session: Windows) -> tuple[Rows, bool]:
    """The order in which `run` replays a session's windows, and whether it is that of recording.

    Files are often named and listed by their class. So if the recordings do not state distinct
    times, their order is that of a hash of each one's first window.
    """
    recordings = [in_time(session, [x]) for x in session.table.groupby("path").indices.values()]
    firsts = [rows[0] for rows in recordings]
    starts = start_times(session)[firsts]
    known = len(firsts) == 1 or (np.isfinite(starts).all() and len(set(starts)) == len(starts))
    order = np.argsort(starts if known else session.fingerprints[firsts])
    return np.concatenate([recordings[at] for at in order]), known


def _logarithms(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY, dtype=float))


@cache
def _offsets(dimensions: int) -> Float[np.ndarray, "offset contrast"]:
    """A symmetric quasi-random sample of the Gaussian prior. It has no random part."""
    points = qmc.Sobol(dimensions, scramble=False).random(_OFFSETS // 2) + 1 / _OFFSETS
    return _PRIOR_SPREAD * np.vstack([ndtri(points), -ndtri(points)])
