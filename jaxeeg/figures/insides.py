"""Inside a classifier: its losses, and its features (t-SNE) and attention in the first fold."""

from collections import defaultdict
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from threadpoolctl import threadpool_limits

from jaxeeg.errors import require
from jaxeeg.evaluation.comparison import Entry, RunLike, one_entry
from jaxeeg.figures import style
from jaxeeg.figures.style import Out
from jaxeeg.specs import Spec

_WEIGHTS = {"alpha": ("Level", "α"), "beta": ("Frame", "β")}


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
    # Where folds chose among methods or numbers of steps, those that are like the first are drawn.
    own = Spec.unchecked(entry.folds["chosen"].iloc[0] or entry.method).options
    total = int(own.get("steps", entry.run.info["settings"]["steps"]))
    for fold in entry.folds["fold"]:
        history = entry.run.recorded(fold, "history")
        alike = {k: len(x) for k, x in history.items()} == {k: len(x) for k, x in first.items()}
        for name, values in history.items() if alike else ():
            terms[name].append(values)
    ax, lines = style.axes(ax, 2.6), []
    for index, folds in enumerate(map(np.array, terms.values())):
        count, colour = folds.shape[1], style.colour(index)
        steps = np.arange(1, count + 1) * total / count
        lines += ax.plot(steps, folds.mean(axis=0), ("-", "--", ":")[index % 3], color=colour)
        ax.fill_between(steps, folds.min(axis=0), folds.max(axis=0), color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="Step", ylabel="Loss")
    style.legend(ax, lines, list(terms))
    return style.saved(ax, out)


def feature_map(
    run: RunLike | Entry,
    *,
    before: bool = False,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """t-SNE of up to 96 source and 96 target windows, by class and domain.

    It shows the method's features, or with `before` the same windows' unaligned band power.
    """
    from sklearn.manifold import TSNE  # slow to import, and a run's own report does without

    entry = one_entry(run, method, model)
    sample = sample_of(entry)
    features = sample.get("band_power" if before else "features", np.zeros((0, 0)))
    require(
        len(features) > 4 and features.shape[1] > 1 and np.ptp(features, axis=0).any(),
        f"{entry.name} has too few windows or features for a t-SNE.",
    )
    perplexity = min(30, (len(features) - 1) / 3)
    with threadpool_limits(1):  # on so few points, threads only wait for each other
        points = TSNE(perplexity=perplexity, max_iter=400, random_state=0).fit_transform(features)
    classes = entry.run.info["data"]["classes"]
    ax, marks, names = style.axes(ax, 3.0 + 0.2 * len(classes)), [], []
    for is_target in (False, True):
        for index, name in enumerate(classes):
            chosen = points[(sample["labels"] == index) & (sample["is_target"] == is_target)]
            fill = {"alpha": 0.8} if is_target else {"fillstyle": "none", "alpha": 0.6}
            marks += ax.plot(*chosen.T, linestyle="", markersize=4.5, **style.look(index) | fill)
            names.append(f"{'target' if is_target else 'source'}, {name}")
    target = style.label(entry.folds["target"].iloc[0], 30, 1)
    ax.set(xticks=[], yticks=[], xlabel=f"Target: {target}")
    style.legend(ax, marks, names)
    return style.saved(ax, out)


def fusion_weights(
    run: RunLike | Entry,
    name: Literal["alpha", "beta"] = "alpha",
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """The distribution of a fusion network's α for each level, or β for each frame."""
    require(name in _WEIGHTS, f"The weights are alpha or beta, not {name!r}.")
    weights = _target_readout(one_entry(run, method, model), name)
    ax, (across, symbol) = style.axes(ax, 2.4), _WEIGHTS[name]
    ax.boxplot(weights.reshape(-1, weights.shape[-1]), medianprops={"color": style.colour(0)})
    ax.axhline(1 / weights.shape[-1], color="0.4", linestyle=":", zorder=0)
    ax.set(xlabel=f"{across} (dotted: equal weights)", ylabel=symbol)
    return style.saved(ax, out)


def attention_map(
    run: RunLike | Entry,
    *,
    method: str | None = None,
    model: str | None = None,
    ax: Axes | None = None,
    out: Out = None,
) -> Axes:
    """CS-DASA's mean spatial attention over the first fold's target, relative to an even one."""
    entry = one_entry(run, method, model)
    maps = _target_readout(entry, "attention")
    require(maps.ndim >= 3, f"The attention of {entry.model} is not over the scalp.")
    mean, ax = maps.reshape(-1, *maps.shape[-2:]).mean(axis=0), style.axes(ax, 3.2)
    image = ax.imshow(mean / mean.mean(), cmap="cividis", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="Attention (1 is even)")
    ax.set(xticks=[], yticks=[], xlabel="left – right", ylabel="back – front")
    return style.saved(ax, out)


def sample_of(entry: Entry) -> dict[str, np.ndarray]:
    return entry.run.recorded(entry.folds["fold"].iloc[0], "sample")


def _target_readout(entry: Entry, name: str) -> np.ndarray:
    sample = sample_of(entry)
    require(name in sample, f"{entry.method} on {entry.model} gives no {name}.")
    return sample[name][sample["is_target"]]
