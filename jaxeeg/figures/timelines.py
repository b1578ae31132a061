"""Probabilities over time, against the true state where that is known."""

from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxeeg.errors import require, unknown
from jaxeeg.evaluation.comparison import Entry, RunLike, one_entry
from jaxeeg.figures import style
from jaxeeg.figures.style import Out
from jaxeeg.formatting import percent

# From one row to the next, in units of probability.
_PITCH, _MOST_ROWS, _TINT = 1.45, 8, 0.22


def timeline(
    run: RunLike | Entry | pd.DataFrame,
    *,
    subject: str | None = None,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """The predicted probability over time, on the colour of the true state.

    Args:
        run: A run or its folder; or the table of `predict`, of which each recording gets a row.
        subject: Whose recordings to lay end to end. Default: the best, median and worst one's.
        method: Which of the run's methods. Default: the best.
        model: Which of its models, likewise.
        ax: Where to draw. Default: a new figure.
        out: A .pdf, .svg or .png file to save the figure as.

    Returns:
        The axes. `jaxeeg.figures` has an example.
    """
    if isinstance(run, pd.DataFrame):
        return style.saved(_draw_recordings(run, ax), out)
    return style.saved(_draw_people(one_entry(run, method, model), subject, ax), out)


def _draw_people(entry: Entry, subject: str | None, ax: Axes | None) -> Axes:
    scores = entry.by_subject().sort_values(ascending=False, kind="stable")
    if subject is not None and subject not in scores:
        raise unknown("subject", subject, scores.index)
    roles = {scores.index[at]: role for role, at in _roles(len(scores)).items()}
    rows, predictions = {}, entry.predictions
    for name, role in (roles if subject is None else {subject: ""}).items():
        folds = entry.folds.loc[entry.folds["subject"] == name, "fold"]
        title = f"{role}{style.label(name, 24, 1)}, {percent(scores[name])} %"
        rows[title] = predictions[predictions["fold"].isin(folds)]
    return _draw(rows, entry.run.info["data"]["classes"], ax)


def _roles(count: int) -> dict[str, int]:
    if count < 3:
        return {"Best: ": 0, "Worst: ": 1} if count == 2 else {"": 0}
    return {"Best: ": 0, "Median: ": count // 2, "Worst: ": count - 1}


def _draw_recordings(table: pd.DataFrame, ax: Axes | None) -> Axes:
    classes = [name[2:] for name in map(str, table.columns) if name.startswith("p_")]
    require(
        classes and len(table) and {"path", "onset"} <= set(table.columns),
        "A timeline needs a table as predict gives it, with path, onset and p_<class>.",
    )
    files = dict(list(table.groupby("path", sort=False)))
    if len(files) > _MOST_ROWS:
        return _draw({f"{len(files)} recordings, end to end": table}, classes, ax)
    rows = {
        f"{number}. " * (len(files) > 1) + style.label(PureWindowsPath(path).name, 44, 1): part
        for number, (path, part) in enumerate(files.items(), 1)
    }
    return _draw(rows, classes, ax)


def _draw(rows: Mapping[str, pd.DataFrame], classes: Sequence[str], ax: Axes | None) -> Axes:
    lined = {index: style.colour(index) for index in range(len(classes))}
    lined = {1: "k"} if len(classes) == 2 else lined
    ax, end = style.axes(ax, 0.7 + 0.95 * len(rows) + 0.2 * len(classes)), 0.0
    floors = -_PITCH * np.arange(len(rows))
    for floor, (title, table) in zip(floors, rows.items(), strict=True):
        course = _end_to_end(table, [f"p_{name}" for name in classes])
        breaks = np.flatnonzero(course["begins"])[1:]
        times = np.insert((course["start"] + course["stop"]).to_numpy() / 2, breaks, np.nan)
        for index, colour in lined.items():
            values = np.insert(course[f"p_{classes[index]}"].to_numpy(float), breaks, np.nan)
            # A window with no neighbour has no line, and needs a dot.
            alone = np.convolve(np.isfinite(values), [1, 1, 1])[1:-1] == 1
            dots = {"marker": ".", "markersize": 3, "markevery": alone.tolist()}
            ax.plot(times, floor + values, color=colour, linewidth=0.9, **dots)
        if "label" in course:
            _tint(ax, course, classes, floor)
        ax.text(0.005, floor + 1.06, title, transform=ax.get_yaxis_transform(), va="bottom")
        end = max(end, course["stop"].max())
    ax.hlines(floors + 1 / len(classes), 0, end, color="0.5", linestyle=":", linewidth=0.8)
    ax.set_yticks(np.ravel([floors, floors + 1], "F"), ["0", "1"] * len(rows))
    ax.set(xlim=(0, end), ylim=(floors[-1] - 0.08, _PITCH - 0.08), xlabel="Seconds")
    ax.set_ylabel("Probability")
    ax.spines["left"].set_visible(False)
    marks: list[Line2D | Patch] = [Line2D([], [], color=colour) for colour in lined.values()]
    names = [f"p({classes[index]})" for index in lined]
    if "label" in course:
        marks += [Patch(color=style.colour(x), alpha=_TINT, lw=0) for x in range(len(classes))]
        names += [f"truly {name}" for name in classes]
    style.legend(ax, marks, names)
    return ax


def _end_to_end(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Each window once, as its mean over folds. `begins` marks those after a gap."""
    keys = [key for key in ("path", "onset", "label") if key in table]
    course = table.groupby(keys, sort=False)[columns].mean().reset_index()
    course["file"] = pd.factorize(course["path"])[0]
    course = course.sort_values(["file", "onset"], kind="stable", ignore_index=True)
    steps = course.groupby("file")["onset"].diff()
    step = steps[steps > 0].median() if (steps > 0).any() else 1.0
    course["start"] = course["onset"].iloc[0] + steps.fillna(step).cumsum() - step
    return course.assign(stop=course["start"] + step, begins=~(steps < 1.5 * step))


def _tint(ax: Axes, course: pd.DataFrame, classes: Sequence[str], floor: float) -> None:
    block = (course["begins"] | (course["label"] != course["label"].shift())).cumsum()
    blocks = course.groupby(block).agg({"label": "first", "start": "first", "stop": "last"})
    spans = list(zip(blocks["start"], blocks["stop"] - blocks["start"], strict=True))
    colours = [style.colour(classes.index(name)) for name in blocks["label"]]
    ax.broken_barh(spans, (floor, 1), facecolors=colours, alpha=_TINT, linewidth=0)
