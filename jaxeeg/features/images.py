"""Scalp images: power at the electrodes, projected onto a plane and interpolated.

The Laplacian and the interpolation are linear in the electrodes' values, so each is one matrix.
"""

from collections.abc import Callable, Sequence
from typing import Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial.distance import cdist

from jaxeeg.electrodes import positions_of, standard_name
from jaxeeg.errors import require, unknown
from jaxeeg.features.spectra import band_powers, log_power, welch

_NEIGHBOURS = 4
Kind = Literal["frames", "overlapping-frames", "volume"]
Powers = Callable[[Float[Array, "*batch channel time"]], Float[Array, "..."]]

BANDS = ((4, 7), (8, 13), (13, 30))
_FRAME_SECONDS = 0.5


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


def scalp_images(
    signals: Float[Array, "window channel time"],
    channels: Sequence[str],
    sfreq: float,
    kind: Kind = "frames",
    *,
    pixels: int = 32,
    positions: Float[np.ndarray, "channel 3"] | None = None,
) -> Float[Array, "window *frame row column depth"]:
    """Images of log power, seen from above with the nose up; 0 outside the electrodes' hull.

    Args:
        signals: Windows in µV.
        channels: The name of each channel.
        sfreq: Samples in a second.
        kind: "frames" has theta, alpha and beta for each 0.5 s. "overlapping-frames" has them
            every 0.25 s, and "volume" has 2, 4, … 40 Hz for the whole window; these two follow a
            nearest-neighbour Laplacian.
        pixels: The width and height of an image.
        positions: x right, y front, z up. By default they come from the channels' 10-05 names.

    Returns:
        An image, or a sequence of them, for each window.

    >>> noise = np.random.default_rng(0).normal(size=(5, 4, 448))
    >>> scalp_images(noise, ["F3", "F4", "P3", "P4"], 128).shape
    (5, 7, 32, 32, 3)
    """
    if kind not in get_args(Kind):
        raise unknown("kind of image", kind, get_args(Kind))
    if positions is None:
        positions = positions_of([standard_name(name) or name for name in channels])
    require(
        np.ndim(signals) == 3
        and (np.shape(signals)[1], 3) == (len(channels), 3) == np.shape(positions),
        f"Signals {np.shape(signals)} and positions {np.shape(positions)} do not fit "
        f"{len(channels)} channels.",
    )
    draw, powers = painter(channels, positions, pixels), electrode_powers(kind, positions, sfreq)
    return jax.vmap(draw)(powers(signals))


def electrode_powers(kind: Kind, positions: Float[np.ndarray, "channel 3"], sfreq: float) -> Powers:
    """The values that images of this kind show, at the electrodes."""

    def powers(signals: Float[Array, "*batch channel time"]) -> Float[Array, "..."]:
        if kind != "frames":
            signals = jnp.matmul(laplacian_matrix(positions), signals, precision="highest")
        if kind == "volume":
            return log_power(welch(signals, sfreq, range(2, 41, 2), _FRAME_SECONDS))
        length, time = int(_FRAME_SECONDS * sfreq), signals.shape[-1]
        require(time >= length, f"A frame takes {length} samples, and the windows have {time}.")
        stride = length if kind == "frames" else length / 2
        starts = (int(start) for start in np.arange(0, time - length + 0.25, stride))
        frames = jnp.stack([signals[..., start : start + length] for start in starts], axis=-2)
        return log_power(band_powers(frames, sfreq, BANDS, _FRAME_SECONDS))

    return powers


def painter(
    channels: Sequence[str], positions: Float[np.ndarray, "channel 3"], pixels: int
) -> Callable[[Float[Array, "channel *frame depth"]], Float[Array, "*frame row column depth"]]:
    """The function that makes one window's images from its values at the electrodes."""
    unplaced = [name for name, at in zip(channels, positions, strict=True) if np.isnan(at).any()]
    require(
        not unplaced,
        f"Scalp images need every electrode's position, and none is known for "
        f"{', '.join(unplaced[:8])}{' …' * (len(unplaced) > 8)}. Give the channels 10-05 names, or "
        "use a model that takes waveforms or spectra, such as eegnet.",
    )
    require(4 <= pixels <= 256, f"Images are 4 to 256 pixels wide, not {pixels}.")
    matrix = interpolation_matrix(np.asarray(positions, float), pixels).astype(np.float32)
    return lambda values: jnp.einsum("hwc,c...d->...hwd", matrix, values, precision="highest")
