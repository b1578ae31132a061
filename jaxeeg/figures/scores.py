"""Figures of scores: by subject, by method, by source, and by class."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxeeg.data.windows import natural_order
from jaxeeg.errors import require
from jaxeeg.evaluation import comparison
from jaxeeg.evaluation.comparison import Entry, RunLike, Runs, entries_of, one_entry
from jaxeeg.figures import style
from jaxeeg.figures.style import Out
from jaxeeg.formatting import score_name

_MOST_TICKS, _MOST_ROWS = 20, 50


def paired_scores(
    runs: Runs, *, score: str = "balanced_accuracy", ax: Axes | None = None, out: Out = None
) -> Axes:
    """A row for each subject, with a marker for each method. All must share their folds.

    More than 50 subjects are ranked, and not named.
    """
    group, *others = comparison.paired_groups(entries_of(runs))
    require(not others, "These results are on different folds, and cannot be paired. Use box_plot.")
    table = 100 * comparison.score_table(group, score)
    if crowded := len(table) > _MOST_ROWS:  # too many to name, so ranked by the first method
        table = table.sort_values(table.columns[0], ascending=False, kind="stable")
    pitch, rows = 0.2 if len(table) <= 12 else 0.15, np.arange(len(table)) + crowded
    ax = style.axes(ax, 0.2 * len(group) + (3.4 if crowded else 1.0 + pitch * len(table)))
    size = 2.5 if crowded else 4.5
    marks = [ax.plot(table[name], rows, **_mark(at, size))[0] for at, name in enumerate(table)]
    if crowded:
        ax.set(ylim=(1.02 * len(table), -0.02 * len(table)), ylabel="Subjects, from best to worst")
    else:
        ax.hlines(rows, table.min(axis=1), table.max(axis=1), color="0.8", zorder=1)
        ax.set_yticks(rows, [style.label(name, 16, 1) for name in table.index])
        ax.set(ylim=(len(table) - 0.4, -0.6), ylabel="Subject")
    _score_axis(ax, group, score)
    style.legend(ax, marks, list(table))
    return style.saved(ax, out)


def box_plot(
    runs: Runs, *, score: str = "balanced_accuracy", ax: Axes | None = None, out: Out = None
) -> Axes:
    """Each method's scores over subjects."""
    entries = comparison.ranked(entries_of(runs))
    ax = style.axes(ax, 0.9 + 0.42 * len(entries))
    values = [100 * entry.by_subject(score).dropna() for entry in entries]
    ax.boxplot(
        values, orientation="horizontal", showfliers=False, widths=0.6, medianprops={"color": "k"}
    )
    for index, each in enumerate(values):
        heights = index + 1 + np.random.default_rng(0).uniform(-0.2, 0.2, len(each))
        ax.plot(each, heights, ".", color=style.colour(index), alpha=0.7)
    ax.set_yticks(range(1, len(entries) + 1), [style.label(entry.name) for entry in entries])
    ax.set_ylim(len(entries) + 0.5, 0.5)
    _score_axis(ax, entries, score)
    return style.saved(ax, out)


def transfer_matrix(
    run: RunLike | Entry,
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """Balanced accuracy from each source to each target of a one-to-one run."""
    entry = one_entry(run, method, model)
    require(
        entry.run.info["settings"]["protocol"] == "one-to-one",
        "A transfer matrix needs a run with --protocol one-to-one.",
    )
    table = 100 * entry.folds.pivot_table("balanced_accuracy", "sources", "target")
    table = table.loc[sorted(table.index, key=natural_order), sorted(table, key=natural_order)]
    ax = style.axes(ax, 3.7)
    _heat(ax, table, "Balanced accuracy in %")
    ax.set(xlabel="Target", ylabel="Source")
    return style.saved(ax, out)


def confusion_matrix(
    run: RunLike | Entry,
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """Where each true class's windows went, in per cent, as the mean over folds."""
    entry = one_entry(run, method, model)
    rows, classes = entry.predictions, entry.run.info["data"]["classes"]
    counts = rows.groupby(["fold", "label", "predicted"]).size().unstack(fill_value=0)
    shares = counts.div(counts.sum(axis=1), axis=0).groupby("label").mean()
    ax = style.axes(ax, min(1.5 + 0.4 * len(classes), 3.7))
    _heat(ax, 100 * shares.reindex(columns=classes, fill_value=0).reindex(classes), None)
    ax.set(xlabel="Predicted", ylabel="True")
    return style.saved(ax, out)


def _mark(index: int, size: float) -> dict[str, Any]:
    """The best is filled and on top; the others are rings around it where they tie."""
    ring = {"markersize": 1.3 * size, "fillstyle": "none", "markeredgewidth": size / 4.5}
    return style.look(index) | {"ls": ""} | (ring if index else {"markersize": size, "zorder": 3})


def _score_axis(ax: Axes, entries: Sequence[Entry], score: str) -> None:
    chances = {each.chance for each in entries} if score == "balanced_accuracy" else set()
    for chance in chances:
        ax.axvline(100 * chance, color="0.4", linestyle=":", zorder=0)
        ax.set_xlim(left=min(ax.get_xlim()[0], 100 * chance - 3))
    ax.set_xlabel(f"{score_name(score)} in %" + "\n(dotted: chance)" * bool(chances))


def _heat(ax: Axes, table: pd.DataFrame, scale: str | None) -> None:
    image = ax.imshow(table, cmap="cividis", vmin=0, vmax=100, aspect="auto", interpolation="none")
    for axis, names in ((ax.yaxis, table.index), (ax.xaxis, table.columns)):
        step = -(-len(names) // _MOST_TICKS)
        axis.set_ticks(range(0, len(names), step), [style.label(x, 14, 1) for x in names[::step]])
    if len(table.columns) * max(len(each.get_text()) for each in ax.get_xticklabels()) > 38:
        ax.tick_params("x", rotation=90)
    if max(table.shape) <= 8:
        for (row, column), value in np.ndenumerate(table):
            if not np.isnan(value):
                ink = "white" if value < 55 else "black"
                ax.text(column, row, f"{value:.0f}", ha="center", va="center", color=ink)
    if scale:
        ax.figure.colorbar(image, ax=ax, label=scale)
