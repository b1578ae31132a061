"""A fold's result follows from its own windows, as it must for `run` and `fit` to agree."""

import numpy as np
import pytest

from jaxeeg.learners.base import Pool
from jaxeeg.learners.choosing import _with_seen_as_source
from jaxeeg.parallel.grid import Resources
from tests.helpers import planned

OPTIONS = {"target_data": "first-session", "model": "band-power"}


def fitted(learner, pool, folds):
    return dict(learner.fit(pool, folds, Resources()))


@pytest.mark.parametrize(
    "method", ["ridge", "ridge:align=false", "graph-lda", "logistic:align=true"]
)
def test_calibrating_another_persons_model_gives_what_training_gives(sessions, method):
    learner, pool, folds = planned(sessions, method=method, **OPTIONS)
    fold, expected = folds[0], fitted(learner, pool, folds)[0].probabilities

    # Alone, in a pool of another order, and for a target with three windows of somebody else.
    moved = np.random.default_rng(0).permutation(len(pool.signals))
    order = np.argsort(moved)
    other = fold._replace(
        sources=tuple(moved[rows] for rows in fold.sources),
        calibrations=tuple(moved[rows] for rows in fold.calibrations),
        seen=moved[fold.sources[0][:3]],
        scored=moved[fold.scored[:1]],
    )
    weights = fitted(learner, Pool(pool.signals[order], pool.fingerprints[order]), [other])[
        0
    ].weights
    signals = pool.signals[fold.seen[pool.content_order(fold.seen)]]
    weights = learner.calibrate(weights, signals, np.zeros(len(signals), int))
    found = learner.predict(weights, pool.signals[fold.scored])["probabilities"]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_folds_that_divide_the_same_sources_differently_do_not_share_a_validation(sessions):
    learner, pool, (fold, *_) = planned(sessions, **OPTIONS)
    other = fold._replace(calibrations=tuple(rows[::3] for rows in fold.calibrations))
    together = fitted(learner, pool, [fold, other])
    for at, each in enumerate([fold, other]):
        alone = fitted(learner, pool, [each])[0]
        np.testing.assert_allclose(together[at].probabilities, alone.probabilities, atol=1e-5)
    assert not np.allclose(together[0].probabilities, together[1].probabilities, atol=1e-3)


@pytest.mark.parametrize("given", ["calibrations", "labelled_calibrations"])
def test_a_labelled_calibration_joins_every_list_of_the_sources(sessions, given):
    *_, (fold, *_) = planned(sessions, **OPTIONS)
    lists = {"calibrations": (), "labelled_calibrations": (), given: fold.calibrations}
    joined = _with_seen_as_source(fold._replace(seen_labels=sessions.labels[fold.seen], **lists), 2)
    lengths = {name: len(getattr(joined, name)) for name in lists}
    assert lengths == dict.fromkeys(lists, 0) | {given: len(joined.sources)}
