"""Classification metrics, as fractions, and the columns of a table of predictions."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int
from sklearn import metrics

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
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(
        labels, predicted, labels=present, average="macro", zero_division=0
    )
    auroc = kappa = np.nan
    if len(present) > 1:
        auroc = np.mean([metrics.roc_auc_score(labels == k, probabilities[:, k]) for k in present])
        kappa = metrics.cohen_kappa_score(labels, predicted)
    return {
        "accuracy": float(np.mean(labels == predicted)),
        "balanced_accuracy": float(recall),
        "precision": float(precision),
        "recall": float(recall),
        "f1": float(f1),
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
