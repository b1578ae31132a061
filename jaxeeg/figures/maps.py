"""Scalp maps of band power, activation patterns (Haufe et al. 2014) and sensitivities."""

from collections import defaultdict
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxeeg.errors import require, unknown
from jaxeeg.evaluation.comparison import Entry, RunLike, as_run, one_entry
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.figures import style
from jaxeeg.figures.heads import COLOURS, FEWEST_ELECTRODES, Heads
from jaxeeg.figures.style import Out
from jaxeeg.store.files import read_arrays
from jaxeeg.store.runs import BAND_POWER

_BANDS = ("theta", "alpha", "beta")
_UNITS = {
    "pattern": "Correlation of power with the log odds",
    "gradient": "Change of the log odds per dB of power",
}
_MOST_CLASSES, _MOST_ROWS, _MOST_HEADS, _MOST_TICKS = 8, 24, 6, 20


def scalp_map(
    run: RunLike,
    label: str,
    band: Literal["theta", "alpha", "beta"] = "alpha",
    *,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """One class's band power against each person's mean over classes, averaged over people."""
    opened = as_run(run)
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
    opened = as_run(run)
    (heads, power, unit), classes = _band_power(opened), opened.info["data"]["classes"]
    unit = f"Against each person's mean over classes ({unit})"
    shown = slice(_MOST_CLASSES)
    ax = heads.grid(power[shown], classes[shown], _BANDS, unit, ax, one_scale=False)
    return style.saved(ax, out)


def _band_power(run: Run) -> tuple[Heads, Float[np.ndarray, "classes channel 3"], str]:
    arrays: Any = read_arrays(run.folder / BAND_POWER)
    require(arrays, f"{run.folder} has no {BAND_POWER}. Did the run finish?")
    unit = "difference" if run.info["data"]["band_powers"] else "dB"
    return Heads(arrays["positions"]), arrays["power"], unit


class Evidence(NamedTuple):
    """A method's mean over subjects. Of two classes only the second has a map.

    Attributes:
        kind: "pattern" or "gradient".
        maps: Positive where more power speaks for the class.
    """

    kind: str
    maps: Float[np.ndarray, "classes channel band"]
    classes: list[str]
    channels: list[str]
    positions: Float[np.ndarray, "channel 3"]
    bands: dict[str, tuple[float, float]]

    @property
    def has_edges(self) -> bool:
        """Ready-made features do not say which frequencies they are of."""
        return bool(np.isfinite(list(self.bands.values())).all())


def evidence_maps(
    run: RunLike,
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """Map a method's evidence by band and electrode; red where more power speaks for a class.

    These are activation patterns, or a network's gradients. Electrodes without positions get a
    grid in place of heads.

    Args:
        run: A run or its folder.
        method: Which of its methods. Default: the best.
        model: Which of its models, likewise.
        ax: Where to draw. Default: a new figure.
        out: A .pdf, .svg or .png file to save the figure as.

    Returns:
        The axes. `jaxeeg.figures` has an example.
    """
    return style.saved(draw_evidence(mean_evidence(one_entry(run, method, model)), ax), out)


def mean_evidence(entry: Entry) -> Evidence:
    records = [entry.run.recorded(fold, "evidence") for fold in entry.folds["fold"]]
    kind = "gradient" if any("gradient" in each for each in records) else "pattern"
    by_subject = defaultdict(list)
    for subject, record in zip(entry.folds["subject"], records, strict=True):
        if kind in record and record[kind].size and np.isfinite(record[kind]).all():
            by_subject[subject].append(record[kind])
            bands = dict(zip(record["names"].tolist(), map(tuple, record["edges"]), strict=True))
    require(
        by_subject,
        "This run has not saved what its classifiers go by. If an earlier release made it, run it "
        "again in a new folder.",
    )
    maps = np.mean([np.mean(each, axis=0) for each in by_subject.values()], axis=0)
    data, saved = entry.run.info["data"], read_arrays(entry.run.folder / BAND_POWER) or {}
    positions = saved.get("positions", np.full((len(data["channels"]), 3), np.nan))
    classes = data["classes"]
    if len(classes) == 2:
        maps, classes = maps[1:] * (2 if kind == "gradient" else 1), classes[1:]
    return Evidence(kind, maps, classes, data["channels"], positions, bands)


def draw_evidence(evidence: Evidence, ax: Axes | None = None) -> Axes:
    maps, unit = evidence.maps[:_MOST_CLASSES], _UNITS[evidence.kind]
    rows = [f"For {name}" for name in evidence.classes[:_MOST_CLASSES]]
    placed = np.isfinite(evidence.positions).all(axis=1)
    if placed.sum() < max(FEWEST_ELECTRODES, len(placed) / 2) or len(evidence.bands) > _MOST_HEADS:
        return _draw_grid(evidence, unit, ax)
    columns = [
        name + f"\n{low:g}–{high:g} Hz" * evidence.has_edges
        for name, (low, high) in evidence.bands.items()
    ]
    return Heads(evidence.positions).grid(maps, rows, columns, unit, ax, one_scale=True)


def _draw_grid(evidence: Evidence, unit: str, ax: Axes | None) -> Axes:
    """The channels that count most, against each class's bands."""
    maps, classes = evidence.maps[:_MOST_CLASSES], evidence.classes[:_MOST_CLASSES]
    shown = np.sort(np.argsort(-np.abs(maps).max(axis=(0, 2)), kind="stable")[:_MOST_ROWS])
    ax, limit = style.axes(ax, 2.2 + 0.15 * len(shown)), np.abs(maps).max() or 1
    values = np.hstack(list(maps[:, shown]))
    image = ax.imshow(values, cmap=COLOURS, vmin=-limit, vmax=limit, aspect="auto")
    names = [f"{band} for {name}".strip() for name in classes for band in evidence.bands]
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    ax.set_xticks(ticks, [style.label(names[x], 24, 1) for x in ticks], rotation=90)
    ax.set_yticks(range(len(shown)), [style.label(evidence.channels[x], 18, 1) for x in shown])
    ax.figure.colorbar(image, ax=ax, label=style.label(unit))
    return ax
