"""Activation patterns (Haufe et al. 2014) and networks' sensitivities, as topographic maps."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxeeg.errors import require
from jaxeeg.evaluation.comparison import Entry, RunLike, one_entry
from jaxeeg.figures import style
from jaxeeg.figures.heads import COLOURS, FEWEST_ELECTRODES, Heads
from jaxeeg.figures.maps import MOST_CLASSES
from jaxeeg.figures.style import Out
from jaxeeg.store.files import read_arrays
from jaxeeg.store.runs import BAND_POWER

_UNITS = {
    "pattern": "Correlation of power with the log odds",
    "gradient": "Change of the log odds per dB of power",
}
_MOST_ROWS, _MOST_HEADS, _MOST_TICKS = 24, 6, 20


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
    maps, unit = evidence.maps[:MOST_CLASSES], _UNITS[evidence.kind]
    rows = [f"For {name}" for name in evidence.classes[:MOST_CLASSES]]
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
    maps, classes = evidence.maps[:MOST_CLASSES], evidence.classes[:MOST_CLASSES]
    shown = np.sort(np.argsort(-np.abs(maps).max(axis=(0, 2)), kind="stable")[:_MOST_ROWS])
    ax, limit = style.axes(ax, 2.2 + 0.15 * len(shown)), np.abs(maps).max() or 1
    image = ax.imshow(
        np.hstack(list(maps[:, shown])), cmap=COLOURS, vmin=-limit, vmax=limit, aspect="auto"
    )
    names = [f"{band} for {name}".strip() for name in classes for band in evidence.bands]
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    ax.set_xticks(ticks, [style.label(names[x], 24, 1) for x in ticks], rotation=90)
    ax.set_yticks(range(len(shown)), [style.label(evidence.channels[x], 18, 1) for x in shown])
    ax.figure.colorbar(image, ax=ax, label=style.label(unit))
    return ax
