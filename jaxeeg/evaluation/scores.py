"""What probabilities come to: scores, as fractions, and columns of predictions."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int
from sklearn import metrics


def score(
    labels: Int[np.ndarray, "window"], predicted: Int[np.ndarray, "window"]
) -> dict[str, float]:
    """Balanced accuracy (recall), precision and F1 are means over the target's classes."""
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(
        labels, predicted, labels=np.unique(labels), average="macro", zero_division=0
    )
    return {
        "accuracy": float(np.mean(labels == predicted)),
        "balanced_accuracy": float(recall),
        "precision": float(precision),
        "f1": float(f1),
    }


def prediction_columns(
    classes: Sequence[str], probabilities: Float[np.ndarray, "window classes"]
) -> dict[str, np.ndarray]:
    columns = {f"p_{name}": each for name, each in zip(classes, probabilities.T, strict=True)}
    return {"predicted": np.array(classes)[probabilities.argmax(axis=1)], **columns}
