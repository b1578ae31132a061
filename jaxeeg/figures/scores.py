"""Figures of scores: by subject, by method, by source, by class, and against an option."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxeeg.data.windows import natural_order
from jaxeeg.errors import require
from jaxeeg.evaluation import comparison, privacy
from jaxeeg.evaluation.comparison import Entry, RunLike, Runs, entries_of, one_entry
from jaxeeg.figures import style
from jaxeeg.figures.style import Out
from jaxeeg.formatting import scale_of, score_name
from jaxeeg.learners.building import default_options
from jaxeeg.specs import Spec
from jaxeeg.store.ledger import identity

_MOST_TICKS, _MOST_ROWS = 20, 50
_SYMBOLS = {"gamma": "γ (gamma)", "sources": "Number of sources"}


def paired_scores(
    runs: Runs, *, score: str = "balanced_accuracy", ax: Axes | None = None, out: Out = None
) -> Axes:
    """A row for each subject, with a marker for each method. All must share their folds.

    More than 50 subjects are ranked, and not named.
    """
    group, *others = comparison.paired_groups(entries_of(runs))
    require(not others, "These results are on different folds, and cannot be paired. Use box_plot.")
    table = scale_of(score) * comparison.score_table(group, score)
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
    values = [scale_of(score) * entry.by_subject(score).dropna() for entry in entries]
    black = {"color": "k"}
    ax.boxplot(values, orientation="horizontal", showfliers=False, widths=0.6, medianprops=black)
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
    ax.set_xlabel(_with_unit(score) + "\n(dotted: chance)" * bool(chances))


def _with_unit(score: str) -> str:
    return score_name(score) + " in %" * (scale_of(score) == 100)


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


def accuracy_against(runs: Runs, option: str, *, ax: Axes | None = None, out: Out = None) -> Axes:
    """Balanced accuracy against a method's option, such as "gamma", or against "sources".

    Results that differ in nothing else make one line. Bars are standard errors over subjects.
    """
    found = defaultdict(list)
    for entry in entries_of(runs):
        name, options, _ = Spec.unchecked(entry.method)
        if option == "sources":
            values = entry.folds["sources"].str.count(";") + 1
        else:
            defaults = default_options(name)
            values = pd.to_numeric(options.pop(option, defaults.get(option, "")), errors="coerce")
        rest = Spec.of(name, dict(sorted(options.items())))
        method, data = " ".join([str(rest), *entry.aid_names]), privacy.data_name(entry.run)
        made = identity(entry.run.info | {"settings": privacy.settings_of(entry.run)})
        made["data"] = made["data"][:8]
        how = (f"{key} {value}" for key, value in made.items() if key != option)
        line = (method, f"on {entry.model}", data, *how)
        found[line].append(entry.folds.assign(value=values).dropna(subset="value"))
    joined = {line: pd.concat(parts) for line, parts in found.items()}
    lines = {line: folds for line, folds in joined.items() if folds["value"].nunique() > 1}
    require(lines, f"No method was run with more than one value of {option}.")

    ax, marks = style.axes(ax, 2.6 + 0.15 * len(lines)), []
    for index, folds in enumerate(lines.values()):
        subjects = 100 * folds.groupby(["value", "subject"])["balanced_accuracy"].mean()
        points = subjects.groupby("value").agg(["mean", "sem"]).fillna(0)
        mean, error = points["mean"], points["sem"]
        marks.append(ax.errorbar(points.index, mean, error, capsize=2, **style.look(index)))
    every = pd.concat(lines.values())["value"]
    if every.min() > 0 and every.max() / every.min() >= 30:
        ax.set_xscale("log")
    elif option == "sources":
        ax.locator_params("x", integer=True)
    ax.set(xlabel=_SYMBOLS.get(option, style.label(option)), ylabel="Balanced accuracy in %")
    shared = set.intersection(*map(set, lines))
    names = [" ".join([first, *(x for x in rest if x not in shared)]) for first, *rest in lines]
    style.legend(ax, marks, names)
    return style.saved(ax, out)
