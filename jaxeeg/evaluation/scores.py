"""Classification metrics, as fractions, and the columns of a table of predictions."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int
from scipy.stats import rankdata

from jaxeeg.errors import require

Labels = Int[np.ndarray, "window"]
Probabilities = Float[np.ndarray, "window classes"]
_BINS = 10
# The column of results.csv for each of `Trained.ablations`.
ABLATIONS = {name: f"{name}_balanced_accuracy" for name in ("unadapted", "aligned_only")}


def score(labels: Labels, probabilities: Probabilities) -> dict[str, float]:
    """The scores of one fold, as they stand in results.csv.

    Means over classes count those that `labels` has. With one, AUROC and kappa are NaN.

    Args:
        labels: Each window's class as a number from 0 up, as in `Windows.labels`.
        probabilities: A row for each window and a column for each class.

    Returns:
        accuracy, balanced_accuracy, precision, recall, f1, auroc, kappa and calibration_error.

    >>> score([0, 0, 0, 1], [[0.9, 0.1]] * 4)["balanced_accuracy"]
    0.5
    """
    labels, probabilities = np.asarray(labels), np.asarray(probabilities)
    require(
        probabilities.ndim == 2 and labels.shape == probabilities.shape[:1] and labels.size,
        f"Labels {labels.shape} and probabilities {probabilities.shape} must be shaped (window,) "
        "and (window, class).",
    )
    require(
        labels.dtype.kind in "iu" and 0 <= labels.min() <= labels.max() < probabilities.shape[1],
        "Labels are the numbers of the probabilities' columns, as in windows.labels.",
    )
    require(
        (probabilities >= 0).all() and np.allclose(probabilities.sum(axis=1), 1, atol=0.02),
        "Each row of probabilities must sum to 1. Pass logits through a softmax first.",
    )
    predicted, present = probabilities.argmax(axis=1), np.unique(labels)
    # scikit-learn's functions give the same, but their checks take longer than the default's fold.
    truth, guesses = labels == present[:, None], predicted == present[:, None]
    actual, guessed, hits = (each.sum(axis=1) for each in (truth, guesses, truth & guesses))
    accuracy, auroc, kappa = np.mean(labels == predicted), np.nan, np.nan
    if len(present) > 1:
        ranks = rankdata(probabilities.T[present].astype(float), axis=1)
        wins = (ranks * truth).sum(axis=1) - actual * (actual + 1) / 2  # Mann and Whitney's U
        auroc = np.mean(wins / (actual * (len(labels) - actual)))
        by_chance = actual @ guessed / len(labels) ** 2
        kappa = (accuracy - by_chance) / (1 - by_chance)
    return {
        "accuracy": float(accuracy),
        "balanced_accuracy": float(np.mean(hits / actual)),
        "precision": float(np.mean(hits / np.maximum(guessed, 1))),
        "recall": float(np.mean(hits / actual)),
        "f1": float(np.mean(2 * hits / (actual + guessed))),
        "auroc": float(auroc),
        "kappa": float(kappa),
        "calibration_error": calibration_error(labels, probabilities),
    }


def balanced_accuracy(labels: Labels, probabilities: Probabilities) -> float:
    right = probabilities.argmax(axis=1) == labels
    return float(np.mean([right[labels == each].mean() for each in np.unique(labels)]))


def calibration_error(labels: Labels, probabilities: Probabilities) -> float:
    """The gap between confidence and accuracy, averaged over ten equal ranges of confidence."""
    confidence = probabilities.max(axis=1).astype(float)
    gaps = (probabilities.argmax(axis=1) == labels) - confidence
    bins = np.minimum((confidence * _BINS).astype(int), _BINS - 1)
    return float(np.abs(np.bincount(bins, gaps)).sum() / len(labels))


def prediction_columns(
    classes: Sequence[str], probabilities: Probabilities
) -> dict[str, np.ndarray]:
    columns = {f"p_{name}": each for name, each in zip(classes, probabilities.T, strict=True)}
    return {"predicted": np.array(classes)[probabilities.argmax(axis=1)], **columns}
