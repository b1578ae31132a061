"""Label propagation and k-means: correcting scores by the shape of a person's calibration windows.

Any further window is scored from its own content and the calibration windows alone.
"""

from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxeeg.methods.parts.classifiers import Features

NEIGHBOURS = 5
Neighbours = Int[np.ndarray, "window neighbour"]


def nearest(calibration: Features, x: Features, count: int = NEIGHBOURS) -> Neighbours:
    """The nearest calibration windows of each window, the nearest first."""
    wide = calibration.astype(float)  # so that rounding does not depend on which windows come along
    parts = np.array_split(x, len(x) // 1024 + 1)
    distances = (np.square(wide).sum(axis=1) - 2 * part @ wide.T for part in parts)
    return np.concatenate([np.argsort(each, axis=1)[:, :count] for each in distances])


def transitions(calibration: Features) -> Float[np.ndarray, "window window"]:
    """P: a random walk between windows of which either is among the other's nearest."""
    linked = np.zeros((len(calibration),) * 2)
    np.put_along_axis(linked, nearest(calibration, calibration, NEIGHBOURS + 1), 1, axis=1)
    np.fill_diagonal(linked, len(calibration) == 1)
    linked = np.maximum(linked, linked.T)
    return linked / linked.sum(axis=1, keepdims=True)


def propagated(
    walk: Float[np.ndarray, "window window"], own: Float[np.ndarray, "window score"], reach: float
) -> Float[np.ndarray, "window score"]:
    """Label propagation (Zhou et al. 2004): the F with F = (1 − reach) own + reach P F."""
    return np.linalg.solve(np.eye(len(walk)) - reach * walk, (1 - reach) * own)


def kmeans(
    points: Float[Any, "*batch score point"],
    centres: Float[Any, "*batch cluster score"],
    rounds: int,
    mask: Float[Any, "point"],
    allowed: Bool[Any, "cluster"],
) -> Float[Any, "*batch cluster score"]:
    """Lloyd's algorithm from these `centres`, in NumPy or JAX. One that gets no point stays put."""
    xp = points.__array_namespace__()

    def step(_: int, centres: Any) -> Any:
        nearness = centres @ points - (centres**2).sum(axis=-1, keepdims=True) / 2
        nearness = xp.where(allowed[:, None], nearness, -np.inf)
        members = (nearness == nearness.max(axis=-2, keepdims=True)) * mask
        sizes = members.sum(axis=-1, keepdims=True)
        return xp.where(sizes > 0, members @ points.mT / xp.maximum(sizes, 1), centres)

    if xp is not np:
        return jax.lax.fori_loop(0, rounds, step, centres)
    for at in range(rounds):
        before, centres = centres, step(at, centres)
        if np.array_equal(before, centres):
            break
    return centres
