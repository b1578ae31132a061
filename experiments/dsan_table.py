"""python experiments/dsan_table.py OUT: DSAN on a made-up table, and its transcription in NumPy.

Each of 8 people has 200 rows of 16 features of unit noise. Their two classes lie at ±2.2 along a
direction that is 0.4 of a common one and 0.92 of their own, so a perfect adapter would score 98.
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtr, softmax

import jaxeeg

METHODS = ["source-only:align=true", "dsan", "mcc", "info-max"]
PEOPLE, ROWS, FEATURES, STEPS, BATCH = 8, 200, 16, 600, 32
LABELS = np.arange(ROWS) % 2


def table(seed: int) -> np.ndarray:
    """Person × row × feature."""
    random = np.random.default_rng(seed)
    directions = random.normal(size=(1 + PEOPLE, 1, FEATURES))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    means = 2.2 * (2 * LABELS[:, None] - 1) * (0.4 * directions[0] + 0.92 * directions[1:])
    return means + random.normal(size=means.shape)


def lmmd_gradient(z: np.ndarray, source: np.ndarray, target: np.ndarray, ours: bool) -> np.ndarray:
    """Of equation 5, by the features `z` of both sides, whose class memberships are given.

    The bandwidth is held fixed. jaxeeg's division by the spread (`ours`) lets it follow `z`.
    """
    shared = np.intersect1d(source.argmax(axis=1), target.argmax(axis=1))
    signed = np.vstack([each[:, shared] / each[:, shared].sum(axis=0) for each in (source, target)])
    signed[len(source) :] *= -1
    distances = cdist(z, z, "sqeuclidean")
    widths = distances.sum() / (len(z) ** 2 - len(z)) * 2.0 ** np.arange(-2, 3)
    slopes = sum(-np.exp(-distances / width) / width for width in widths)
    slopes *= signed @ signed.T / max(len(shared), 1)
    slopes -= ours * np.sum(slopes * distances) / distances.sum()
    return 4 * (slopes.sum(axis=1, keepdims=True) * z - slopes @ z)


def forward(params: list[np.ndarray], x: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each layer's input and its output before the GELU. `params` are kernel, bias, kernel…"""
    inputs, sums = [], []
    for kernel, bias in zip(params[::2], params[1::2], strict=True):
        inputs.append(sums[-1] * ndtr(sums[-1]) if sums else x)
        sums.append(inputs[-1] @ kernel + bias)
    return inputs, sums


def train(
    params: list[np.ndarray], batches: Iterable[tuple], steps: int, ours: bool = False
) -> list[np.ndarray]:
    """Equation 6 with the usual ramp, by Adam at 0.001. A batch is (source, labels, target)."""
    params = [each.astype(float) for each in params]
    moments = [np.zeros((2, *each.shape)) for each in params]
    for step, (source, labels, target) in enumerate(batches):
        inputs, sums = forward(params, np.vstack([source, target]))
        p, truth, n = softmax(sums[-1], axis=1), np.eye(2)[labels], len(source)
        strength = 2 / (1 + np.exp(-10 * step / steps)) - 1
        by_sum, gradients = np.vstack([(p[:n] - truth) / n, 0 * p[n:]]), []
        for layer in reversed(range(len(sums))):
            gradients = [inputs[layer].T @ by_sum, by_sum.sum(axis=0), *gradients]
            by_input = by_sum @ params[2 * layer].T
            if layer == len(sums) - 1:
                by_input += strength * lmmd_gradient(inputs[-1], truth, p[n:], ours)
            if layer:
                below = sums[layer - 1]
                density = np.exp(-(below**2) / 2) / np.sqrt(2 * np.pi)
                by_sum = by_input * (ndtr(below) + below * density)
        for each, gradient, (first, second) in zip(params, gradients, moments, strict=True):
            first += 0.1 * (gradient - first)
            second += 0.001 * (gradient**2 - second)
            spread = np.sqrt(second / (1 - 0.999 ** (step + 1)))
            each -= 0.001 * first / (1 - 0.9 ** (step + 1)) / (spread + 1e-8)
    return params


def transcribed(x: np.ndarray, person: int, seed: int) -> float:
    """One person's accuracy under the transcription, on a network of the size of `dense`."""
    random = np.random.default_rng([seed, person])
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    params, sources = [], np.delete(x, person, axis=0)
    for inputs, outputs in ((FEATURES, 64), (64, 64), (64, 64), (64, 2)):
        params += [
            random.uniform(-1, 1, (inputs, outputs)) * (6 / inputs) ** 0.5,
            np.zeros(outputs),
        ]
    draws = random.integers([[PEOPLE - 1], [ROWS], [ROWS]], size=(STEPS, 3, BATCH))
    batches = ((sources[who, rows], LABELS[rows], x[person, own]) for who, rows, own in draws)
    logits = forward(train(params, batches, STEPS), x[person])[1][-1]
    return np.mean(logits.argmax(axis=1) == LABELS)


if __name__ == "__main__":
    scores = {}
    for seed in range(3):
        x = table(seed)
        data = x.reshape(-1, FEATURES), np.tile(LABELS, PEOPLE), np.repeat(range(PEOPLE), ROWS)
        options = {"features": True, "seed": seed, "report": False, "checkpoints": "none"}
        run = jaxeeg.run(data, Path(sys.argv[1], str(seed)), method=METHODS, quiet=True, **options)
        scores[seed] = run.results.groupby("method", sort=False)["balanced_accuracy"].mean()
        scores[seed]["transcription"] = np.mean([transcribed(x, at, seed) for at in range(PEOPLE)])
    print((100 * pd.DataFrame(scores)).assign(mean=lambda rows: rows.mean(axis=1)).round(1))
