"""What probabilities come to: scores, as fractions, and columns of predictions."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int
from sklearn import metrics

Labels = Int[np.ndarray, "window"]
Probabilities = Float[np.ndarray, "window classes"]
_BINS = 10


def score(labels: Labels, probabilities: Probabilities) -> dict[str, float]:
    """Means over classes count those that the target has. With one, AUROC and kappa are NaN."""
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
