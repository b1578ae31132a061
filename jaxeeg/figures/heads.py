"""Heads seen from above, nose up and left on the left.

They look like MNE's, which need axes of their own for each. Here any number share one pair of
axes, since making axes is most of what a small figure costs.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from jaxeeg.errors import require
from jaxeeg.features import images
from jaxeeg.figures import style

COLOURS = "RdBu_r"
FEWEST_ELECTRODES = 4
_PIXELS = 64
# In radii of the head: how far an electrode's colour reaches, and from one head to the next.
_REACH, _ACROSS, _DOWN = 0.48, 2.45, 2.9


def _outline() -> list[np.ndarray]:
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 60))
    half = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 12))
    ear = 0.98 + 0.12 * half.real + 0.2j * half.imag
    nose = np.array([-0.16 + 0.987j, 1.17j, 0.16 + 0.987j])
    return [np.column_stack([each.real, each.imag]) for each in (turn, nose, ear, -ear)]


class Heads:
    """Paints values at the electrodes that have positions."""

    def __init__(self, positions: Float[np.ndarray, "channel 3"]) -> None:
        self._placed = np.isfinite(positions).all(axis=1)
        require(
            self._placed.sum() >= FEWEST_ELECTRODES,
            f"A scalp map needs at least {FEWEST_ELECTRODES} electrodes with positions.",
        )
        points = images.project(positions[self._placed])
        self._points = points / max(np.pi / 2, np.linalg.norm(points, axis=1).max())
        pixels = images.grid(np.ones((1, 2)), _PIXELS).reshape(-1, 2)
        self._matrix = RBFInterpolator(
            self._points, np.eye(len(points)), kernel="multiquadric", epsilon=6, smoothing=1e-6
        )(pixels)
        self._unreached = cdist(pixels, self._points).min(axis=1) > _REACH

    def paint(
        self, ax: Axes, values: np.ndarray, limit: float, centre: tuple[float, float] = (0, 0)
    ) -> AxesImage:
        (x, y), pixels = centre, np.ma.array(self._matrix @ values[self._placed])
        pixels[self._unreached] = np.ma.masked
        values, extent = pixels.reshape(_PIXELS, _PIXELS), (x - 1, x + 1, y - 1, y + 1)
        norm = Normalize(-limit, limit)
        image = ax.imshow(values, COLOURS, norm, extent=extent, interpolation="bilinear")
        image.set_clip_path(Circle(centre, 1, transform=ax.transData))
        lines = [each + centre for each in _outline()]
        ax.add_collection(LineCollection(lines, colors="k", linewidths=0.8))
        size = 2.2 if len(self._points) <= 32 else 1
        ax.plot(*(self._points + centre).T, "k.", markersize=size, markeredgewidth=0)
        ax.set(xlim=(x - 1.2, x + 1.2), ylim=(y - 1.1, y + 1.25))
        ax.set_axis_off()
        return image

    def grid(
        self,
        values: Float[np.ndarray, "row channel column"],
        rows: Sequence[str],
        columns: Sequence[str],
        unit: str,
        ax: Axes | None,
        one_scale: bool,
    ) -> Axes:
        """A head for each row and column, over one scale or a scale for each column."""
        limits = np.abs(values[:, self._placed]).max(axis=(0, 1))
        limits = np.full_like(limits, limits.max()) if one_scale else limits
        limits[limits == 0] = 1
        middle, width = _ACROSS * (len(columns) - 1) / 2, _ACROSS * max(len(columns), 4)
        left, last = middle - width / 2, -_DOWN * (len(rows) - 1)
        top = 2.35 + 0.45 * columns[0].count("\n")
        bottom = last - 2.6
        if ax is None:
            height = style.WIDTH * (top - bottom) / width
            ax = Figure((style.WIDTH, height)).add_axes((0, 0, 1, 1))
        for row, name in enumerate(rows):
            y = -_DOWN * row
            ax.text(left + 0.1, y + 1.3, style.label(name, 56, 1), weight="bold", va="bottom")
            for column, limit in enumerate(limits):
                self.paint(ax, values[row, :, column], limit, (_ACROSS * column, y))
        for column, name in enumerate(columns):
            ax.text(_ACROSS * column, top - 0.05, name, ha="center", va="top")
            if not one_scale:
                _scale(ax, _ACROSS * column, last - 1.3, 0.75, limits[column])
        if one_scale:
            _scale(ax, middle, last - 1.3, 2, limits[0])
        ax.text(middle, bottom + 0.1, unit, ha="center", va="bottom")
        ax.set(xlim=(left, left + width), ylim=(bottom, top))
        return ax


def _scale(ax: Axes, x: float, y: float, half: float, limit: float) -> None:
    ramp = np.linspace(-1, 1, 64)[None]
    ax.imshow(ramp, cmap=COLOURS, extent=(x - half, x + half, y - 0.18, y))
    for side, text in ((-1, f"−{limit:.2g}"), (1, f"+{limit:.2g}")):
        ax.text(x + side * half, y - 0.28, text, ha="center", va="top", size="small")
