from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.scores import calibration_error, score


def tied(seed, subjects=18):
    """Scores in steps of a tenth, whose equal differences differ in their last bits."""
    counts = np.random.default_rng(seed).integers(4, 9, (subjects, 4)) + np.array([2, 1, 0, 0])
    return counts, pd.DataFrame(counts / 10, columns=list("abcd"))


@pytest.mark.parametrize("classes", [2, 3])
def test_scores_equal_scikit_learns_with_tied_probabilities(classes):
    random = np.random.default_rng(0)
    labels, votes = random.choice(classes, 80), random.integers(1, 4, (80, classes))
    p = votes / votes.sum(axis=1, keepdims=True)
    guesses, ours = p.argmax(axis=1), score(labels, p)
    expected = {
        "accuracy": metrics.accuracy_score(labels, guesses),
        "balanced_accuracy": metrics.balanced_accuracy_score(labels, guesses),
        "precision": metrics.precision_score(labels, guesses, average="macro"),
        "recall": metrics.recall_score(labels, guesses, average="macro"),
        "f1": metrics.f1_score(labels, guesses, average="macro"),
        "auroc": metrics.roc_auc_score(labels, p[:, 1] if classes == 2 else p, multi_class="ovr"),
        "kappa": metrics.cohen_kappa_score(labels, guesses),
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:y_pred contains classes not in y_true")
def test_a_class_that_the_target_lacks_does_not_count_against_it():
    labels, guesses = np.array([0, 0, 1, 1]), np.array([0, 2, 1, 1])
    ours = score(labels, np.eye(3)[guesses])
    assert ours["balanced_accuracy"] == metrics.balanced_accuracy_score(labels, guesses) == 0.75
    assert ours["f1"] == metrics.f1_score(labels, guesses, labels=[0, 1], average="macro")
    assert (ours["auroc"], ours["kappa"]) == (0.875, metrics.cohen_kappa_score(labels, guesses))
    alone = score(np.zeros(4, int), np.eye(3)[guesses])
    assert alone["accuracy"] == 0.25 and np.isnan([alone["auroc"], alone["kappa"]]).all()


def test_calibration_error_by_hand():
    p = np.array([[1.0, 0.0], [0.94, 0.06], [0.35, 0.65], [0.35, 0.65]])
    expected = (abs(0.97 - 0.5) + abs(0.65 - 1)) / 2
    assert calibration_error(np.array([0, 1, 1, 1]), p) == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "subjects"), [(0, 18), (1, 7), (2, 100)])
def test_paired_tests_and_friedman_equal_scipys_with_ties(seed, subjects):
    counts, table = tied(seed, subjects)
    for one, other in combinations("abcd", 2):
        found = statistics.paired_test((table[one] - table[other]).to_numpy())
        first, second = (counts[:, "abcd".index(name)] for name in (one, other))
        t = stats.ttest_rel(first, second).statistic / np.sqrt(1 + subjects / (subjects - 1))
        by_t = 2 * stats.t.sf(abs(t), subjects - 1)
        assert found.p == pytest.approx(max(stats.wilcoxon(first, second).pvalue, by_t))
        assert (found.low > 0 or found.high < 0) == (by_t < 0.05)
        above, below = (
            stats.wilcoxon(a, b, alternative="greater").statistic
            for a, b in ((first, second), (second, first))
        )
        assert found.effect == pytest.approx((above - below) / (above + below))
    found, expected = statistics.friedman(table), stats.friedmanchisquare(*counts.T)
    assert (found.chi_square, found.p) == pytest.approx(tuple(expected))
    # Iman and Davenport's F is that of a two-way analysis of variance on the ranks.
    ranks = stats.rankdata(counts, axis=1) - 2.5
    between = subjects * np.sum(ranks.mean(axis=0) ** 2)
    f = (subjects - 1) * between / (np.sum(ranks**2) - between)
    assert found.iman_davenport == pytest.approx(f)
    assert found.p_iman_davenport == pytest.approx(stats.f.sf(f, 3, 3 * (subjects - 1)))


def test_holm_by_hand():
    adjusted = statistics.holm(np.array([0.04, 0.01, 0.6, 0.03, 0.7]))
    np.testing.assert_allclose(adjusted, [0.12, 0.05, 1, 0.12, 1])


def test_the_interval_is_students_with_the_variance_for_shared_training_data():
    values = np.random.default_rng(0).normal(0.7, 0.1, 9)
    expected = stats.t.interval(0.95, 8, values.mean(), stats.sem(values) * np.sqrt(1 + 9 / 8))
    assert statistics.interval(values) == pytest.approx(expected)


def test_equal_methods_and_single_subjects_claim_nothing():
    same = pd.DataFrame({name: [0.5, 0.7, 0.9] for name in "abc"})
    assert [each.p for each in statistics.family_of_tests({}, same).values()] == [1, 1, 1]
    assert statistics.friedman(same) is None
    assert np.isnan(statistics.paired_test(np.array([0.3])).low)


@pytest.mark.parametrize("methods", [1, 2, 5])
def test_the_fewest_subjects_are_those_with_which_the_clearest_result_is_significant(methods):
    def least_p(subjects):
        leads = {str(k): (1 + k) * np.linspace(0.05, 0.06, subjects) for k in range(methods)}
        return min(x.p for x in statistics.family_of_tests(leads, pd.DataFrame(leads)).values())

    fewest = statistics.fewest_subjects(methods * (methods + 1) // 2)
    assert least_p(fewest) < 0.05 <= least_p(fewest - 1)


def test_the_test_is_the_stricter_of_wilcoxons_and_the_corrected_t_test():
    steady, mixed = np.linspace(0.2, 0.3, 8), np.random.default_rng(0).normal(0.04, 0.1, 30)
    assert statistics.paired_test(steady).p == pytest.approx(2 / 2**8)
    t = stats.ttest_1samp(mixed, 0).statistic / np.sqrt(1 + 30 / 29)
    assert statistics.paired_test(mixed).p == pytest.approx(2 * stats.t.sf(t, 29))
    assert statistics.paired_test(np.zeros(9)).p == statistics.paired_test(steady[:1]).p == 1


def test_the_test_keeps_its_level_when_folds_share_their_training_data():
    """Each person's classes differ in a random direction, and the others' mean predicts them."""
    random, ours, plain = np.random.default_rng(0), [], []
    for own in random.normal(size=(300, 18, 40)):
        leads = np.tanh(np.sum(own * (own.sum(axis=0) - own), axis=1) / 50) / 2
        ours.append(statistics.paired_test(leads).p < 0.05)
        plain.append(stats.wilcoxon(leads).pvalue < 0.05)
    assert np.mean(ours) < 0.07 and np.mean(plain) > 0.1
