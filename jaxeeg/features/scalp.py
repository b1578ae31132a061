"""The scalp as a picture. Every step is linear in the electrodes' values, so each is one matrix."""

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial.distance import cdist

from jaxeeg.errors import require

_NEIGHBOURS = 4


def centred(positions: Float[np.ndarray, "channel 3"]) -> Float[np.ndarray, "channel 3"]:
    """Positions from the centre of the sphere that fits them best."""
    radii = np.linalg.norm(positions, axis=1)
    if np.ptp(radii) < 0.01 * radii.mean():  # centred already; a few points would fit many spheres
        return positions
    system = np.column_stack([2 * positions, np.ones(len(positions))])
    return positions - np.linalg.lstsq(system, radii**2)[0][:3]


def project(positions: Float[np.ndarray, "channel 3"]) -> Float[np.ndarray, "channel 2"]:
    """The azimuthal equidistant projection around the vertex, in radians from it."""
    x, y, z = centred(positions).T
    distance, azimuth = np.pi / 2 - np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    return np.column_stack([distance * np.cos(azimuth), distance * np.sin(azimuth)])


def grid(points: Float[np.ndarray, "channel 2"], pixels: int) -> Float[np.ndarray, "row column 2"]:
    """A square around the vertex that holds all points. The nose is up and the left ear left."""
    steps = np.linspace(-1, 1, pixels) * np.abs(points).max()
    return np.stack(np.meshgrid(steps, steps[::-1]), axis=-1)


def interpolation_matrix(
    positions: Float[np.ndarray, "channel 3"], pixels: int
) -> Float[np.ndarray, "row column channel"]:
    """Clough–Tocher interpolation of each electrode alone. Outside their hull it is 0."""
    points = project(positions)
    require(
        len(points) >= 4 and np.linalg.matrix_rank(points - points.mean(axis=0), tol=1e-3) == 2,
        f"Scalp images need at least 4 electrodes that are not in one line, and these "
        f"{len(points)} will not do. Use a model that takes waveforms or spectra, such as eegnet.",
    )
    interpolate = CloughTocher2DInterpolator(points, np.eye(len(points)), fill_value=0, tol=1e-9)
    return interpolate(grid(points, pixels))


def laplacian_matrix(
    positions: Float[np.ndarray, "channel 3"],
) -> Float[np.ndarray, "channel channel"]:
    """Each electrode less its four nearest neighbours, weighted by inverse distance."""
    distances = cdist(positions, positions)
    np.fill_diagonal(distances, np.inf)
    farthest = np.sort(distances, axis=1)[:, [min(_NEIGHBOURS, len(positions) - 1) - 1]]
    # Ties all count, so that the filter is the same on the left and on the right.
    weights = (distances <= farthest * 1.001) / distances
    return np.eye(len(positions)) - weights / weights.sum(axis=1, keepdims=True)
