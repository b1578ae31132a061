import numpy as np
import pytest

from jaxeeg.learners.gradient.packing import Packer
from tests.helpers import planned


def first_fold(windows, **options):
    learner, pool, folds = planned(windows, **{"method": "dsan"} | options)
    return Packer(learner.recipe, pool, windows.signals, folds)(folds[0]), folds[0]


def test_unequal_classes_weigh_the_same(windows):
    table = windows.table
    packed, _ = first_fold(
        windows.take(((table["label"] == "low") | (table["onset"] < 3)).to_numpy())
    )
    labels, weights = (
        packed.labels[: packed.strata.sum()],
        packed.weights[: packed.strata.sum()],
    )
    assert np.bincount(labels).tolist() == [12, 54]
    assert weights[labels == 0].sum() == pytest.approx(weights[labels == 1].sum())


def test_each_person_is_whitened_by_their_own_windows(windows):
    packed, _ = first_fold(windows)
    sources = [each[: packed.strata.sum()] for each in packed.source]
    rows, domains = np.concatenate(
        [sources, [each[: packed.seen_count] for each in packed.seen]], 1
    )
    for domain in range(5):
        assert windows.table["subject"][rows[domains == domain]].nunique() == 1
        aligned = np.hstack(packed.normalisers[domain] @ windows.signals[rows[domains == domain]])
        np.testing.assert_allclose(aligned @ aligned.T / aligned.shape[1], np.eye(19), atol=0.01)


@pytest.mark.parametrize("target_norm", [False, True])
def test_batch_norm_statistics_come_from_the_chosen_domain(windows, target_norm):
    packed, fold = first_fold(windows, target_norm=target_norm)
    expected = fold.seen if target_norm else np.concatenate(fold.sources)
    assert set(packed.norm.rows.ravel()) == set(expected)


def test_a_multi_source_method_draws_from_each_source_and_balances_each(windows):
    table = windows.table
    windows = windows.take(((table["label"] == "low") | (table["onset"] < 3)).to_numpy())
    packed, fold = first_fold(windows, method="mfsan", model="eegnet")
    assert packed.strata.tolist() == [[18], [17], [16], [15]]
    groups = np.split(np.arange(66), np.cumsum(packed.strata)[:-1])
    for rows, group in zip(fold.sources, groups, strict=True):
        assert set(packed.source.rows[group]) == set(rows)
        assert packed.labels[group].tolist() == windows.labels[packed.source.rows[group]].tolist()
        np.testing.assert_allclose(
            np.bincount(packed.labels[group], packed.weights[group]), 1, 1e-5
        )


def test_batch_norm_sees_the_sources_classes_in_the_shares_that_training_drew(windows):
    table = windows.table
    windows = windows.take(((table["label"] == "low") | (table["onset"] < 3)).to_numpy())
    for balance, share in (("batches", 0.5), ("loss", 54 / 66)):
        packed, _ = first_fold(windows, target_norm=False, balance=balance)
        assert windows.labels[packed.norm.rows].mean() == pytest.approx(share, abs=0.01)
