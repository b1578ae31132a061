"""A network's fold depends on its seed and its windows' content, and on nothing else."""

import jax
import numpy as np
import pytest

from jaxeeg.learners.base import Pool
from jaxeeg.parallel.grid import Resources
from tests.contract import Small
from tests.helpers import assert_trees_close, planned
from tests.learners.test_loop import LogPower


def trained(learner, pool, folds):
    return dict(learner.fit(pool, folds, Resources(jax.devices()[:1])))[0]


@pytest.mark.parametrize(("method", "model"), [("dsan", LogPower), ("cs-dasa", Small)])
def test_other_folds_row_numbers_and_scored_windows_leave_the_weights_alone(windows, method, model):
    learner, pool, folds = planned(windows, method=method, model=model, steps=20, batch_size=8)
    # The middle fold is padded in both its sources and its target.
    fold, order = folds[2], np.random.default_rng(0).permutation(len(windows))
    moved = np.argsort(order)
    alone = fold._replace(
        sources=tuple(moved[rows[::-1]] for rows in fold.sources),
        labels=tuple(labels[::-1] for labels in fold.labels),
        seen=moved[fold.seen[::-1]],
        scored=moved[fold.scored[:1]],
    )
    among = trained(learner, pool, [fold, folds[0], folds[4]])
    found = trained(learner, Pool(pool.signals[order], pool.fingerprints[order]), [alone])
    assert_trees_close(found.weights, among.weights)
    predicted = learner.predict(found.weights, pool.signals[fold.scored])["probabilities"]
    np.testing.assert_allclose(predicted, among.probabilities, atol=1e-5)


def test_calibrating_gives_what_training_for_that_person_gives(windows):
    options = {"align": True, "target_norm": True, "steps": 5}
    learner, pool, (fold, *_) = planned(windows, method="source-only", model=LogPower, **options)
    own, other = dict(
        learner.fit(pool, [fold, fold._replace(seen=fold.sources[0])], Resources())
    ).values()
    signals = pool.signals[fold.seen[pool.content_order(fold.seen)]]
    calibrated = learner.calibrate(other.weights, signals, np.zeros(len(signals), int))
    assert_trees_close(calibrated, own.weights, 1e-5)
    assert not np.allclose(other.weights.normaliser, own.weights.normaliser, atol=1e-3)
