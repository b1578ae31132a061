"""Maps over the scalp, nose up and left on the left."""

from typing import Any, Literal

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxeeg.errors import require, unknown
from jaxeeg.evaluation.comparison import Entry, RunLike, one_entry
from jaxeeg.evaluation.run_folder import Run, load_run
from jaxeeg.figures import style
from jaxeeg.figures.heads import Heads
from jaxeeg.figures.insides import target_readout
from jaxeeg.figures.style import Out
from jaxeeg.store.files import read_arrays
from jaxeeg.store.runs import BAND_POWER

_BANDS = ("theta", "alpha", "beta")
MOST_CLASSES = 8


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
    heads, power, unit = _band_power(opened)
    power, ax = power[..., _BANDS.index(band)], style.axes(ax, 3.2)
    image = heads.paint(ax, power[classes.index(label)], np.abs(power).max() or 1)
    ax.figure.colorbar(image, ax=ax, label=unit)
    ax.set_title(f"{style.label(label)}, {band}")
    return style.saved(ax, out)


def band_maps(run: RunLike, *, ax: Axes | None = None, out: Out = None) -> Axes:
    """`scalp_map` for each band and each of the first eight classes.

    Args:
        run: A run or its folder.
        ax: Where to draw. Default: a new figure.
        out: A .pdf, .svg or .png file to save the figure as.

    Returns:
        The axes. `jaxeeg.figures` has an example.
    """
    opened = run if isinstance(run, Run) else load_run(run)
    (heads, power, unit), classes = _band_power(opened), opened.info["data"]["classes"]
    unit = f"Against each person's mean over classes ({unit})"
    ax = heads.grid(power[:MOST_CLASSES], classes[:MOST_CLASSES], _BANDS, unit, ax, one_scale=False)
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


def _band_power(run: Run) -> tuple[Heads, Float[np.ndarray, "classes channel 3"], str]:
    arrays: Any = read_arrays(run.folder / BAND_POWER)
    require(arrays, f"{run.folder} has no {BAND_POWER}. Did the run finish?")
    unit = "difference" if run.info["data"]["band_powers"] else "dB"
    return Heads(arrays["positions"]), arrays["power"], unit
