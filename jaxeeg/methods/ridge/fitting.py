"""Fitting the default to the sources: the regression, then inner validation."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeeg.errors import require
from jaxeeg.methods.ridge.candidates import MOST_CALIBRATION, mixtures_for
from jaxeeg.methods.ridge.regression import (
    OWN_WEIGHTS,
    PENALTIES,
    Regressions,
    blended,
    block_of,
    own_regression,
    with_constant,
)
from jaxeeg.methods.ridge.validation import (
    Source,
    Subjects,
    begin_compiling,
    label_shift,
    prepare,
    validate,
)

# "weights", the classes that are "present", and the `Ensemble` for an unlabelled calibration
# ("choice") and, if there is one, for a labelled calibration ("taught"). Either may have a
# "choice_shift" or "taught_shift" for unequal classes. "own_windows" is the mean size of
# the validation subjects' earlier days, if they were given. Saved models hold these.
Fitted = dict[str, Any]
_MOST_SUBJECTS = 20


class Ridge(NamedTuple):
    """The default's options. The fields after the first three are as in `Classical`."""

    smoothing: bool
    recentring: bool
    class_shares: bool = True
    name: str = "ridge"
    align: bool | None = None
    aligns: bool = True
    model: str = "tangent"

    @property
    def adapts(self) -> bool:
        return self.smoothing or self.recentring


def ridge(smoothing: bool = True, recentring: bool = True, class_shares: bool = True) -> Ridge:
    """What `auto` stands for. The options are those of `fit`."""
    return Ridge(smoothing, recentring, class_shares)


def fit(
    sources: Sequence[Source],
    n_classes: int | None = None,
    *,
    smoothing: bool = True,
    recentring: bool = True,
    class_shares: bool = True,
) -> Fitted:
    """Fit ridge regression, and weight its penalties and test-time steps by inner validation.

    The first 20 sources are the validation subjects, each with the first 512 windows of either
    mask. Where there are more, shuffle them; `run` sorts by a hash of the windows' content.

    Args:
        sources: One for each person.
        n_classes: Default: the highest label plus one.
        smoothing: Whether a window's score may borrow from the target's similar windows.
        recentring: Whether the class centres may move to the target's own k-means clusters.
        class_shares: Whether re-centring also estimates the target's class shares, and corrects
            for them.

    Returns:
        A pytree of arrays, for `adapt`.
    """
    require(len(sources), "There is no source to fit to.")
    sources = [_checked(each, f"Source {at}") for at, each in enumerate(sources)]
    kinds = {(x.features.shape[1], x.labelled_split is None, x.earlier is None) for x in sources}
    require(
        len(kinds) == 1,
        "All sources need the same features, and all or none a labelled_split or earlier.",
    )
    labels = np.unique(np.concatenate([each.labels for each in sources]))
    n_classes = n_classes or int(labels[-1]) + 1
    require(len(labels) > 1 and labels[-1] < n_classes, f"Give 2 to n_classes classes: {labels}.")
    return shared_fit(
        Ridge(smoothing, recentring, class_shares), sources, len(sources), n_classes
    )()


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
    on_device, blends = jax.device_put(subjects), first[0].earlier is not None
    penalties = len(PENALTIES) * (len(OWN_WEIGHTS) if blends else 1)
    mixtures = {name: mixtures_for(method.smoothing, name == "taught") for name in subjects}
    for name, each in on_device.items():
        begin_compiling(each, penalties, mixtures[name], method.recentring)
    needed = list(map(np.unique, np.hstack([each.rows for each in subjects.values()])))
    regressions = Regressions(
        [block_of(each.features, each.labels, n_classes, count) for each in sources],
        count,
        [(each.features, rows) for each, rows in zip(first, needed, strict=True)],
    )
    scores_without = cache(regressions.scores)  # two sources are left out in the folds of both
    counts = np.array([np.bincount(each.labels, minlength=n_classes) for each in sources])
    own_scores = [_own_scores(x, rows, n_classes) for x, rows in zip(first, needed, strict=True)]

    def held_out_scores(at: int, without: Sequence[int]) -> np.ndarray:
        others, own = scores_without(*sorted([at, *without]))[at], own_scores[at]
        return blended(others, own) if blends else others

    @cache
    def fit_without(*without: int) -> Fitted:
        weights, kept = regressions.weights(*without), ~np.isin(range(len(sources)), without)
        totals = counts[kept].sum(axis=0)
        # A source cannot be held out if a class would go with it.
        spare = ((totals > counts) == (totals > 0)).all(axis=1)
        used = (kept & spare & (np.cumsum(kept) <= _MOST_SUBJECTS))[: len(first)]
        fitted: Fitted = {"weights": weights, "present": totals > 0}
        if blends:
            informed = (
                x
                for x, own, held in zip(first, own_scores, used, strict=True)
                if held and own is not None
            )
            sizes = [int(np.asarray(each.earlier).sum()) for each in informed]
            fitted["own_windows"] = np.array(np.mean(sizes or [1]))
        for name, own in subjects.items():
            scores = np.zeros((*own.rows.shape, penalties, n_classes), np.float32)
            for at in np.flatnonzero(used).tolist():
                scores[at] = held_out_scores(at, without)[np.searchsorted(needed[at], own.rows[at])]
            ensemble, logits = validate(
                scores, on_device[name], used, totals > 0, mixtures[name], method.recentring
            )
            fitted[name] = ensemble._asdict()
            if method.recentring and method.class_shares:
                plain, held = ensemble.plain_shares @ scores, Subjects(*(x[used] for x in own))
                shift = label_shift(plain[used], logits[used], held, totals > 0, name == "taught")
                fitted |= {f"{name}_shift": shift} if shift else {}
        return fitted

    return fit_without


def _own_scores(source: Source, rows: np.ndarray, n_classes: int) -> np.ndarray | None:
    """The scores of these rows by the regression on the source's earlier days, if it has any."""
    if source.earlier is None:
        return None
    own = own_regression(source.features[source.earlier], source.labels[source.earlier], n_classes)
    return None if own is None else np.tensordot(with_constant(source.features[rows]), own, 1)


def _checked(source: Source, name: str) -> Source:
    x, labels = np.asarray(source.features, np.float32), np.asarray(source.labels)
    require(
        x.ndim == 2 and x.size and np.isfinite(x).all() and labels.shape == x.shape[:1],
        f"{name} needs finite features, window × feature, and a label for each window.",
    )
    require(labels.dtype.kind in "iu" and labels.min() >= 0, f"{name} needs labels 0, 1, ….")
    for masks in map(np.asarray, filter(None, source[2:4])):
        require(
            masks.dtype == bool and masks.shape == (2, len(x)) and masks.any(axis=1).all(),
            f"A split of {name} must be two boolean masks over its windows, neither empty.",
        )
    overlap = source.labelled_split and np.logical_and(*source.labelled_split).any()
    require(not overlap, f"The labelled_split of {name} scores windows whose labels it uses.")
    if source.earlier is not None:
        used = np.any([*(source.split or [source.earlier]), *(source.labelled_split or ())], axis=0)
        require(
            np.shape(source.earlier) == (len(x),) and not (used & source.earlier).any(),
            f"The earlier days of {name} must be a mask of windows that its splits leave out.",
        )
    return source._replace(features=x, labels=labels)
