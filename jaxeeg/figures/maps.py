"""Maps over the scalp, nose up and left on the left."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from jaxeeg.errors import require, unknown
from jaxeeg.evaluation.comparison import Entry, RunLike, one_entry
from jaxeeg.evaluation.run_folder import Run, load_run
from jaxeeg.features import scalp
from jaxeeg.figures import style
from jaxeeg.figures.insides import target_readout
from jaxeeg.figures.style import Out
from jaxeeg.store.files import read_arrays
from jaxeeg.store.runs import BAND_POWER

_BANDS = ("theta", "alpha", "beta")
_PIXELS = 64


def scalp_map(
    run: RunLike,
    label: str,
    band: Literal["theta", "alpha", "beta"] = "alpha",
    *,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """One class's band power against each person's mean over classes, averaged over people."""
    opened = run if isinstance(run, Run) else load_run(run)
    classes = opened.info["data"]["classes"]
    for kind, name, known in (("class", label, classes), ("band", band, _BANDS)):
        if name not in known:
            raise unknown(kind, name, known)
    painter, ax = _Painter(opened), style.axes(ax, 3.2)
    image = painter(ax, classes.index(label), _BANDS.index(band))
    ax.figure.colorbar(image, ax=ax, label=painter.unit)
    ax.set_title(f"{style.label(label)}, {band}")
    return style.saved(ax, out)


def attention_map(
    run: RunLike,
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """CS-DASA's mean spatial attention over the first fold's target, relative to an even one."""
    return style.saved(draw_attention(one_entry(run, method, model), ax), out)


def draw_attention(entry: Entry, ax: Axes | None = None) -> Axes:
    maps = target_readout(entry, "attention")
    require(maps.ndim >= 3, f"The attention of {entry.model} is not over the scalp.")
    mean, ax = maps.reshape(-1, *maps.shape[-2:]).mean(axis=0), style.axes(ax, 3.2)
    image = ax.imshow(mean / mean.mean(), cmap="cividis", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="Attention (1 is even)")
    ax.set(xticks=[], yticks=[], xlabel="left – right", ylabel="back – front")
    return ax


def draw_all_bands(run: Run) -> Figure:
    painter, classes = _Painter(run), run.info["data"]["classes"][:8]
    figure = style.new_figure(0.9 + 1.3 * len(classes))
    grid = figure.subplots(len(classes), len(_BANDS), squeeze=False)
    for column, band in enumerate(_BANDS):
        images = [painter(ax, row, column) for row, ax in enumerate(grid[:, column])]
        grid[0, column].set_title(band)
        figure.colorbar(
            images[0],
            ax=grid[:, column],
            location="bottom",
            label=painter.unit,
            ticks=MaxNLocator(2, symmetric=True, min_n_ticks=3),
            aspect=10,
            shrink=0.8,
        )
    for ax, name in zip(grid[:, 0], classes, strict=True):
        ax.set_ylabel(style.label(name, 16))
    return figure


class _Painter:
    def __init__(self, run: Run) -> None:
        arrays: Any = read_arrays(run.folder / BAND_POWER)
        require(arrays, f"{run.folder} has no {BAND_POWER}. Did the run finish?")
        placed = np.isfinite(arrays["positions"]).all(axis=1)
        positions, self._power = arrays["positions"][placed], arrays["power"][:, placed]
        require(len(positions) >= 4, "A scalp map needs at least 4 electrodes with positions.")
        self._points = scalp.project(positions)
        self._matrix = scalp.interpolation_matrix(positions, _PIXELS)
        self.unit = "difference" if run.info["data"]["band_powers"] else "dB"

    def __call__(self, ax: Axes, label: int, band: int) -> AxesImage:
        pixels, outside = self._matrix @ self._power[label, :, band], ~self._matrix.any(axis=-1)
        limit, edge = np.abs(self._power[..., band]).max() or 1, np.abs(self._points).max()
        image = ax.imshow(
            np.ma.array(pixels, mask=outside),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            extent=(-edge, edge, -edge, edge),
        )
        ax.plot(*self._points.T, "k.", markersize=2)
        ax.plot([-0.12 * edge, 0, 0.12 * edge], [1.04 * edge, 1.18 * edge, 1.04 * edge], "k", lw=1)
        ax.set(
            xticks=[], yticks=[], xlim=(-1.1 * edge, 1.1 * edge), ylim=(-1.1 * edge, 1.22 * edge)
        )
        ax.spines[:].set_visible(False)
        return image
