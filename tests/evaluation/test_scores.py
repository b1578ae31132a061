import numpy as np
import pytest
from sklearn import metrics

import jaxeeg


@pytest.mark.parametrize("seed", range(12))
def test_scores_equal_scikit_learns_with_ties_and_absent_classes(seed):
    random, classes = np.random.default_rng(seed), 2 + seed % 3
    present = np.sort(random.permutation(classes)[: max(classes - seed % 2, 2)])
    labels = np.append(present, random.choice(present, 3 + 5 * seed))
    votes = random.integers(1, 4, (len(labels), classes)) ** np.arange(1, classes + 1)
    probabilities = votes / votes.sum(axis=1, keepdims=True)
    predicted = probabilities.argmax(axis=1)
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(
        labels, predicted, labels=present, average="macro", zero_division=0
    )
    areas = [metrics.roc_auc_score(labels == k, probabilities[:, k]) for k in present]
    expected = {"precision": precision, "recall": recall, "balanced_accuracy": recall, "f1": f1}
    expected |= {"auroc": np.mean(areas), "kappa": metrics.cohen_kappa_score(labels, predicted)}
    found = jaxeeg.score(labels, probabilities)
    assert {name: found[name] for name in expected} == pytest.approx(expected)
