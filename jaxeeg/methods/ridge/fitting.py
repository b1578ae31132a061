"""Fitting the default to the sources: the regression, then inner validation."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeeg.errors import require
from jaxeeg.methods.ridge.candidates import MOST_CALIBRATION, mixtures_for
from jaxeeg.methods.ridge.regression import Regressions, block_of
from jaxeeg.methods.ridge.validation import Source, prepare, validate

# "weights", the classes that are "present", and the `Ensemble` for an unlabelled calibration
# ("choice") and, if there is one, for a labelled calibration ("taught"). Saved models hold these.
Fitted = dict[str, Any]
_MOST_SUBJECTS = 20


class Ridge(NamedTuple):
    """The default's options. The fields after the first two are as in `Classical`."""

    smoothing: bool
    recentring: bool
    name: str = "ridge"
    align: bool | None = None
    aligns: bool = True
    model: str = "tangent"

    @property
    def adapts(self) -> bool:
        return self.smoothing or self.recentring


def ridge(smoothing: bool = True, recentring: bool = True) -> Ridge:
    """What `auto` stands for. The options are those of `fit`."""
    return Ridge(smoothing, recentring)


def fit(
    sources: Sequence[Source],
    n_classes: int | None = None,
    *,
    smoothing: bool = True,
    recentring: bool = True,
) -> Fitted:
    """Fit ridge regression, and weight its penalties and test-time steps by inner validation.

    The first 20 sources are the validation subjects, each with the first 512 windows of either
    mask. Where there are more, shuffle them; `run` sorts by a hash of the windows' content.

    Args:
        sources: One for each person.
        n_classes: Default: the highest label plus one.
        smoothing: Whether a window's score may borrow from the target's similar windows.
        recentring: Whether the class centres may move to the target's own k-means clusters.

    Returns:
        A pytree of arrays, for `adapt`.
    """
    require(len(sources), "There is no source to fit to.")
    sources = [_checked(each, f"Source {at}") for at, each in enumerate(sources)]
    kinds = {(each.features.shape[1], each.labelled_split is None) for each in sources}
    require(
        len(kinds) == 1, "All sources need the same features, and all or none a labelled_split."
    )
    labels = np.unique(np.concatenate([each.labels for each in sources]))
    n_classes = n_classes or int(labels[-1]) + 1
    require(len(labels) > 1 and labels[-1] < n_classes, f"Give 2 to n_classes classes: {labels}.")
    return shared_fit(Ridge(smoothing, recentring), sources, len(sources), n_classes)()


def shared_fit(
    method: Ridge, sources: Sequence[Source], count: int, n_classes: int
) -> Callable[..., Fitted]:
    """Do the work that folds share. Each fold has `count` of the sources: all, or all but one.

    Returns:
        A function from the index of the source to leave out, if any, to what `fit` gives for the
        others.
    """
    first = sources[: _MOST_SUBJECTS + len(sources) - count]
    splits = [each.split or (np.ones(len(each.labels), bool),) * 2 for each in first]
    labelled = [each.labelled_split for each in first if each.labelled_split]
    most = MOST_CALIBRATION if method.adapts or labelled else 1
    subjects = {"choice": prepare(first, splits, most, n_classes)}
    if labelled:
        same = all(map(np.array_equal, splits, labelled))
        subjects["taught"] = (
            subjects["choice"] if same else prepare(first, labelled, most, n_classes)
        )
    on_device = jax.device_put(subjects)
    needed = list(map(np.unique, np.hstack([each.rows for each in subjects.values()])))
    regressions = Regressions(
        [block_of(each.features, each.labels, n_classes, count) for each in sources],
        count,
        [each.features[rows] for each, rows in zip(first, needed, strict=True)],
    )
    scores_without = cache(regressions.scores)  # two sources are left out in the folds of both
    counts = np.array([np.bincount(each.labels, minlength=n_classes) for each in sources])

    @cache
    def fit_without(*without: int) -> Fitted:
        weights, kept = regressions.weights(*without), ~np.isin(range(len(sources)), without)
        totals = counts[kept].sum(axis=0)
        # A source cannot be held out if a class would go with it.
        spare = ((totals > counts) == (totals > 0)).all(axis=1)
        used = (kept & spare & (np.cumsum(kept) <= _MOST_SUBJECTS))[: len(first)]
        fitted: Fitted = {"weights": weights, "present": totals > 0}
        for name, (rows, *_) in subjects.items():
            scores = np.zeros(rows.shape + weights.shape[1:], np.float32)
            for at in np.flatnonzero(used).tolist():
                own = scores_without(*sorted([at, *without]))[at]
                scores[at] = own[np.searchsorted(needed[at], rows[at])]
            mixtures = mixtures_for(method.smoothing, labelled=name == "taught")
            found = validate(scores, on_device[name], used, totals > 0, mixtures, method.recentring)
            fitted[name] = found._asdict()
        return fitted

    return fit_without


def _checked(source: Source, name: str) -> Source:
    x, labels = np.asarray(source.features, np.float32), np.asarray(source.labels)
    require(
        x.ndim == 2 and x.size and np.isfinite(x).all() and labels.shape == x.shape[:1],
        f"{name} needs finite features, window × feature, and a label for each window.",
    )
    require(labels.dtype.kind in "iu" and labels.min() >= 0, f"{name} needs labels 0, 1, ….")
    for masks in map(np.asarray, filter(None, source[2:])):
        require(
            masks.dtype == bool and masks.shape == (2, len(x)) and masks.any(axis=1).all(),
            f"A split of {name} must be two boolean masks over its windows, neither empty.",
        )
    overlap = source.labelled_split and np.logical_and(*source.labelled_split).any()
    require(not overlap, f"The labelled_split of {name} scores windows whose labels it uses.")
    return source._replace(features=x, labels=labels)
