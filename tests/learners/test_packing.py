import numpy as np
import pytest

from jaxeeg.learners.gradient.packing import Packer
from jaxeeg.learners.planning import make_learners
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings


def first_fold(windows, **options):
    settings = Settings(**{"method": "dsan"} | options)
    tasks = [split.task for split in make_splits(windows, settings)]
    (learner,) = make_learners(settings, windows)
    return Packer(learner, windows.signals, windows.fingerprints, tasks)(tasks[0]), tasks[0]


def test_unequal_classes_weigh_the_same(windows):
    table = windows.table
    fold, _ = first_fold(
        windows.take(((table["label"] == "low") | (table["onset"] < 3)).to_numpy())
    )
    labels, weights = fold.labels[: fold.group_sizes.sum()], fold.weights[: fold.group_sizes.sum()]
    assert np.bincount(labels).tolist() == [12, 54]
    assert weights[labels == 0].sum() == pytest.approx(weights[labels == 1].sum())


def test_each_person_is_whitened_by_their_own_windows(windows):
    fold, _ = first_fold(windows)
    sources = [each[: fold.group_sizes.sum()] for each in fold.source]
    rows, domains = np.concatenate([sources, [each[: fold.adapt_count] for each in fold.adapt]], 1)
    for domain in range(5):
        assert windows.table["subject"][rows[domains == domain]].nunique() == 1
        aligned = np.hstack(fold.normalisers[domain] @ windows.signals[rows[domains == domain]])
        np.testing.assert_allclose(aligned @ aligned.T / aligned.shape[1], np.eye(19), atol=0.01)


@pytest.mark.parametrize("target_norm", [False, True])
def test_batch_norm_statistics_come_from_the_chosen_domain(windows, target_norm):
    fold, task = first_fold(windows, target_norm=target_norm)
    expected = task.adapt if target_norm else np.concatenate(task.sources)
    assert set(fold.norm.rows.ravel()) == set(expected)


def test_a_multi_source_method_draws_from_each_source_and_balances_each(windows):
    table = windows.table
    windows = windows.take(((table["label"] == "low") | (table["onset"] < 3)).to_numpy())
    fold, task = first_fold(windows, method="mfsan", model="eegnet")
    assert fold.group_sizes.tolist() == [18, 17, 16, 15]
    groups = np.split(np.arange(66), np.cumsum(fold.group_sizes)[:-1])
    for rows, group in zip(task.sources, groups, strict=True):
        assert set(fold.source.rows[group]) == set(rows)
        assert fold.labels[group].tolist() == windows.labels[fold.source.rows[group]].tolist()
        np.testing.assert_allclose(np.bincount(fold.labels[group], fold.weights[group]), 1, 1e-5)
