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
    tests = statistics.paired_tests(table)
    for row in tests.itertuples():
        first, second = (counts[:, "abcd".index(name)] for name in (row.first, row.second))
        assert row.p == pytest.approx(stats.wilcoxon(first, second).pvalue)
        above, below = (
            stats.wilcoxon(a, b, alternative="greater").statistic
            for a, b in ((first, second), (second, first))
        )
        assert row.effect == pytest.approx((above - below) / (above + below))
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


def test_the_interval_is_near_the_normal_one_for_many_subjects():
    values = np.random.default_rng(0).normal(0.7, 0.1, 400)
    expected = stats.norm.interval(0.95, values.mean(), stats.sem(values))
    assert statistics.interval(values) == pytest.approx(expected, abs=5e-4)


def test_equal_methods_and_single_subjects_claim_nothing():
    same = pd.DataFrame({name: [0.5, 0.7, 0.9] for name in "abc"})
    assert statistics.paired_tests(same)["p_holm"].tolist() == [1, 1, 1]
    assert statistics.friedman(same) is None
    assert np.isnan(statistics.paired_tests(tied(0, 1)[1])["low"]).all()


def test_the_chance_test_is_the_stricter_of_wilcoxons_and_the_corrected_t_test():
    steady, mixed = np.linspace(0.2, 0.3, 8), np.random.default_rng(0).normal(0.04, 0.1, 30)
    assert statistics.chance_test(steady) == pytest.approx(2 / 2**8)
    t = stats.ttest_1samp(mixed, 0).statistic / np.sqrt(1 + 30 / 29)
    assert statistics.chance_test(mixed) == pytest.approx(2 * stats.t.sf(t, 29))
    assert statistics.chance_test(np.zeros(9)) == statistics.chance_test(steady[:1]) == 1


def test_the_chance_test_keeps_its_level_when_folds_share_their_training_data():
    """Each person's classes differ in a random direction, and the others' mean predicts them."""
    random, ours, plain = np.random.default_rng(0), [], []
    for own in random.normal(size=(300, 18, 40)):
        leads = np.tanh(np.sum(own * (own.sum(axis=0) - own), axis=1) / 50) / 2
        ours.append(statistics.chance_test(leads) < 0.05)
        plain.append(stats.wilcoxon(leads).pvalue < 0.05)
    assert np.mean(ours) < 0.07 and np.mean(plain) > 0.1
