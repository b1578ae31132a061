"""Curves: the loss over training, and accuracy over an option or the number of sources."""

from collections import defaultdict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxeeg.errors import require
from jaxeeg.evaluation import privacy
from jaxeeg.evaluation.comparison import Entry, RunLike, Runs, entries_of, one_entry
from jaxeeg.figures import style
from jaxeeg.figures.style import Out
from jaxeeg.learners.building import default_options
from jaxeeg.specs import Spec
from jaxeeg.store.ledger import identity

_SYMBOLS = {"gamma": "γ (gamma)", "sources": "Number of sources"}


def loss_curves(
    run: RunLike | Entry,
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """Each term of a network's loss: its mean over folds, and their range."""
    entry = one_entry(run, method, model)
    first = entry.run.recorded(entry.folds["fold"].iloc[0], "history")
    require(first, f"{entry.name} trains no network, and has no loss curves.")
    terms = defaultdict(list)
    for fold in entry.folds["fold"]:
        for name, values in entry.run.recorded(fold, "history").items():
            terms[name].append(values)
    ax, lines = style.axes(ax, 2.6), []
    for index, folds in enumerate(map(np.array, terms.values())):
        count, colour = folds.shape[1], style.colour(index)
        steps = np.arange(1, count + 1) * entry.run.info["settings"]["steps"] / count
        lines += ax.plot(steps, folds.mean(axis=0), ("-", "--", ":")[index % 3], color=colour)
        ax.fill_between(steps, folds.min(axis=0), folds.max(axis=0), color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="Step", ylabel="Loss")
    style.legend(ax, lines, list(terms))
    return style.saved(ax, out)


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
