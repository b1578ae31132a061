"""Linear discriminant analysis with heavy shrinkage, at any number of windows and features."""

import numpy as np
from jaxtyping import Float
from scipy.sparse.linalg import LinearOperator, cg

from jaxeeg.methods.parts.classifiers import Features, Labels

# Added to every eigenvalue of the scatter, as a share of their sum. It keeps the condition number
# below 35, so conjugate gradients need a dozen steps and no feature × feature matrix.
RIDGE = 0.03


def discriminant(x: Features, labels: Labels) -> Float[np.ndarray, "feature+1 classes"]:
    """Weights, then the bias, for scores of spread 1. Every class weighs the same.

    Labels count from 0 without gaps.
    """
    counts = np.bincount(labels)
    members = np.eye(len(counts), dtype=x.dtype)[labels]
    means = members.T @ x / counts[:, None].astype(x.dtype)
    residuals = x - means[labels]
    residuals *= (counts[labels, None] * len(counts)) ** -0.5
    ridge = RIDGE * float(np.square(residuals).sum()) + 1e-12
    offsets = (means - means.mean(axis=0)).T

    def scatter(flat: np.ndarray) -> np.ndarray:
        weights = flat.reshape(offsets.shape).astype(x.dtype)
        return (residuals.T @ (residuals @ weights) / ridge + weights).ravel()

    system = LinearOperator((offsets.size,) * 2, scatter, dtype=float)
    weights = cg(system, offsets.ravel().astype(float), rtol=1e-5)[0].reshape(offsets.shape)
    bias = -np.sum((means.mean(axis=0)[:, None] + offsets / 2) * weights, axis=0)
    linear = np.vstack([weights, bias - bias.mean()]).astype(x.dtype)
    return linear / (scores(linear, x).std() or 1)


def scores(
    linear: Float[np.ndarray, "feature+1 classes"], x: Features
) -> Float[np.ndarray, "window classes"]:
    return x @ linear[:-1] + linear[-1]
