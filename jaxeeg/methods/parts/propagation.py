"""Correcting class scores by the shape of one person's unlabelled windows, the anchors.

Any further window is scored from its own content and the anchors alone.
"""

import numpy as np
from jaxtyping import Float, Int

from jaxeeg.methods.parts.classifiers import Features, Scores

NEIGHBOURS = 5
Neighbours = Int[np.ndarray, "window neighbour"]


def nearest(anchors: Features, x: Features, count: int = NEIGHBOURS) -> Neighbours:
    """The nearest anchors of each window, the nearest first."""
    wide = anchors.astype(float)  # so that rounding does not depend on which windows come along
    parts = np.array_split(x, len(x) // 1024 + 1)
    distances = (np.square(wide).sum(axis=1) - 2 * part @ wide.T for part in parts)
    return np.concatenate([np.argsort(each, axis=1)[:, :count] for each in distances])


def transitions(anchors: Features) -> Float[np.ndarray, "anchor anchor"]:
    """A random walk between anchors of which either is among the other's nearest."""
    linked = np.zeros((len(anchors),) * 2)
    np.put_along_axis(linked, nearest(anchors, anchors, NEIGHBOURS + 1), 1, axis=1)
    np.fill_diagonal(linked, len(anchors) == 1)
    linked = np.maximum(linked, linked.T)
    return linked / linked.sum(axis=1, keepdims=True)


def propagated(
    walk: Float[np.ndarray, "anchor anchor"], own: Float[np.ndarray, "anchor score"], reach: float
) -> Float[np.ndarray, "anchor score"]:
    """The fixed point of F = (1 − reach) × own + reach × the neighbours' mean F."""
    return np.linalg.solve(np.eye(len(walk)) - reach * walk, (1 - reach) * own)


def smoothed(own: Scores, neighbours: Neighbours, settled: Scores, reach: float) -> Scores:
    """One more step of `propagated`, for any windows. `settled` is its result for the anchors."""
    return (1 - reach) * own + reach * settled[neighbours].mean(axis=1)


def class_centres(points: Scores, guesses: Int[np.ndarray, "window"]) -> Scores:
    """k-means from the guessed classes. The centres do not depend on the classes' sizes."""
    centres = points[points.argmax(axis=0)]  # for a class that nothing is guessed to be
    for _ in range(20):
        members = np.eye(len(centres))[guesses]
        sizes = members.sum(axis=0)[:, None]
        centres = np.where(sizes, members.T @ points / np.maximum(sizes, 1), centres)
        before, guesses = guesses, closeness(points, centres).argmax(axis=1)
        if np.array_equal(before, guesses):
            break
    return centres


def closeness(points: Scores, centres: Scores) -> Scores:
    """Highest for the nearest centre, and on the scale of the distances between the centres."""
    spread = np.sqrt(centres.var(axis=0).sum()) or 1
    return (points @ centres.T - np.square(centres).sum(axis=1) / 2) / spread
