"""scikit-learn's classifiers, kept as plain arrays so that nothing saved needs pickle.

Every class weighs the same, and hyperparameters are chosen on the sources alone.
"""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import log_softmax, softmax
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GroupKFold, StratifiedKFold
from sklearn.neighbors import NearestNeighbors
from sklearn.svm import SVC, LinearSVC

Features = Float[np.ndarray, "window feature"]
Labels = Int[np.ndarray, "window"]
Scores = Float[np.ndarray, "window classes"]
Arrays = dict[str, np.ndarray]
_FINE_GRID = np.exp(np.linspace(-7, 7, 2**16))


class Tunable(NamedTuple):
    """`fit` takes (features, labels from 0 up without gaps, one value of `grid`, seed)."""

    fit: Callable[[Features, Labels, Any, int], Arrays]
    predict: Callable[[Arrays, Features], Scores]
    grid: Sequence[float]


def balanced(labels: Labels) -> Float[np.ndarray, "window"]:
    """Weights that sum to 1, and to the same for each class that is present."""
    counts = np.bincount(labels)
    return 1 / (counts[labels] * np.count_nonzero(counts))


def fit_temperature(logits: Scores, targets: Scores, grid: np.ndarray = _FINE_GRID) -> float:
    """Fit temperature scaling (Guo et al. 2017), and return 1 / T, a value of the rising `grid`.

    T minimises −Σ targets · log softmax(logits / T). That is convex in 1 / T, so it bisects.
    """

    def loss(at: int) -> float:
        return -np.sum(targets * log_softmax(grid[at] * logits.astype(float), axis=1))

    best = bisect_left(range(len(grid) - 1), True, key=lambda at: loss(at) <= loss(at + 1))
    return float(grid[best])


def train(classifier: Tunable, x: Features, labels: Labels, origins: Labels, seed: int) -> Arrays:
    """Choose from the grid by 5-fold search, which holds out whole domains if there are five."""
    choice, folds = classifier.grid[len(classifier.grid) // 2], []
    if len(set(origins)) >= 5:
        folds = list(GroupKFold(5).split(x, groups=origins))
    elif (fewest := np.unique(labels, return_counts=True)[1].min()) >= 2:
        folds = list(StratifiedKFold(min(5, fewest)).split(x, labels))
    folds = [(fitted, held) for fitted, held in folds if len(set(labels[fitted])) > 1]

    def merit(value: float) -> float:
        total = 0.0
        for fitted, held in folds:
            arrays = _fit(classifier, x[fitted], labels[fitted], value, seed)
            guesses = probabilities(classifier.predict, arrays, x[held], labels.max() + 1)
            right = guesses.argmax(axis=1) == labels[held]
            total += np.sum(right / np.bincount(labels)[labels[held]])
        return total

    if folds and len(classifier.grid) > 1:
        choice = max(classifier.grid, key=merit)
    return _fit(classifier, x, labels, choice, seed)


def probabilities(
    predict: Callable[[Arrays, Features], Scores], arrays: Arrays, x: Features, n_classes: int
) -> Scores:
    """A class that the sources lack gets 0."""
    result = np.zeros((len(x), n_classes), np.float32)
    result[:, arrays["classes"]] = predict(arrays, x)
    return result


def _fit(classifier: Tunable, x: Features, labels: Labels, value: float, seed: int) -> Arrays:
    classes, compact = np.unique(labels, return_inverse=True)
    return classifier.fit(x, compact, value, seed) | {"classes": classes, "chosen": np.array(value)}


def _linear(estimator: Any, x: Features, labels: Labels) -> Arrays:
    # A weakly regularised candidate may stop short; the search then passes it over.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        estimator.fit(x, labels)
    return {"weights": estimator.coef_, "bias": estimator.intercept_}


def from_decisions(decisions: Scores) -> Scores:
    if decisions.shape[1] == 1:
        decisions = np.hstack([np.zeros_like(decisions), decisions])
    return softmax(decisions, axis=1)


def _predict_linear(arrays: Arrays, x: Features) -> Scores:
    return from_decisions(x @ arrays["weights"].T + arrays["bias"])


def _fit_logistic(x: Features, labels: Labels, c: float, seed: int) -> Arrays:
    model = LogisticRegression(class_weight="balanced", max_iter=300)
    # scikit-learn 1.10 deprecates C in favour of its inverse.
    penalty = {"alpha": 1 / c} if "alpha" in model.get_params() else {"C": c}
    return _linear(model.set_params(**penalty), x, labels)


def _fit_linear_svm(x: Features, labels: Labels, c: float, seed: int) -> Arrays:
    return _linear(LinearSVC(C=c, class_weight="balanced", dual=False), x, labels)


def _fit_rbf_svm(x: Features, labels: Labels, c: float, seed: int) -> Arrays:
    """One against the rest."""
    positives = range(labels.max() + 1) if labels.max() > 1 else [1]
    weights, bias = np.zeros((len(positives), len(x))), np.zeros(len(positives))
    for row, positive in enumerate(positives):
        machine = SVC(C=c, gamma="auto", class_weight="balanced").fit(x, labels == positive)
        weights[row, machine.support_], bias[row] = machine.dual_coef_[0], machine.intercept_[0]
    used = weights.any(axis=0)
    return {"points": x[used], "weights": weights[:, used], "bias": bias}


def _predict_rbf_svm(arrays: Arrays, x: Features) -> Scores:
    return _predict_linear(arrays, rbf_kernel(x, arrays["points"]))


def _fit_neighbours(x: Features, labels: Labels, count: int, seed: int) -> Arrays:
    votes = np.eye(labels.max() + 1)[labels]
    return {"points": x, "votes": votes / votes.sum(axis=0), "count": np.array(min(count, len(x)))}


def _predict_neighbours(arrays: Arrays, x: Features) -> Scores:
    search = NearestNeighbors(n_neighbors=int(arrays["count"])).fit(arrays["points"])
    votes = arrays["votes"][search.kneighbors(x, return_distance=False)].sum(axis=1)
    return votes / votes.sum(axis=1, keepdims=True)


def _fit_forest(x: Features, labels: Labels, leaf: int, seed: int) -> Arrays:
    """All trees' nodes in one list. A leaf is its own left and right child."""
    forest = RandomForestClassifier(
        100, min_samples_leaf=leaf, class_weight="balanced", random_state=seed
    )
    trees = [each.tree_ for each in forest.fit(x, labels).estimators_]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        sides = np.stack([tree.children_left, tree.children_right])
        children.append(root + np.where(sides < 0, np.arange(tree.node_count), sides))
    return {
        "roots": roots,
        "children": np.hstack(children),
        "feature": np.concatenate([np.maximum(tree.feature, 0) for tree in trees]),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "shares": np.concatenate([tree.value[:, 0] for tree in trees]),
        "depth": np.array(max(tree.max_depth for tree in trees)),
    }


def _predict_forest(arrays: Arrays, x: Features) -> Scores:
    nodes = np.tile(arrays["roots"], (len(x), 1))
    for _ in range(int(arrays["depth"])):
        above = np.take_along_axis(x, arrays["feature"][nodes], axis=1) > arrays["threshold"][nodes]
        nodes = arrays["children"][above.astype(int), nodes]
    return arrays["shares"][nodes].mean(axis=1)


LOGISTIC = Tunable(_fit_logistic, _predict_linear, (0.001, 0.01, 0.1, 1))
# The search space of Qu et al. 2022.
LINEAR_SVM = Tunable(_fit_linear_svm, _predict_linear, (0.001, 0.01, 1, 10, 30))
RBF_SVM = Tunable(_fit_rbf_svm, _predict_rbf_svm, (0.1, 1, 10))
NEIGHBOURS = Tunable(_fit_neighbours, _predict_neighbours, (5, 15, 45))
FOREST = Tunable(_fit_forest, _predict_forest, (10,))
