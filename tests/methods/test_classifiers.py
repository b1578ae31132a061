import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC, LinearSVC

from jaxeeg.methods.parts import classifiers

BALANCED = {"class_weight": "balanced"}


def data(classes):
    random = np.random.default_rng(0)
    labels = np.arange(120) % classes
    return np.float32(random.normal(size=(120, 4)) + np.eye(4)[labels]), labels


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    ("ours", "value", "theirs"),
    [
        (classifiers.LOGISTIC, 0.1, LogisticRegression(C=0.1, **BALANCED)),
        (
            classifiers.FOREST,
            3,
            RandomForestClassifier(min_samples_leaf=3, random_state=5, **BALANCED),
        ),
        (classifiers.NEIGHBOURS, 5, KNeighborsClassifier(5)),
        (classifiers.LINEAR_SVM, 1, LinearSVC(**BALANCED)),
        (classifiers.RBF_SVM, 1, OneVsRestClassifier(SVC(gamma="auto", **BALANCED))),
    ],
)
def test_saved_arrays_predict_as_scikit_learn_does(ours, value, theirs, classes):
    x, labels = data(classes)
    arrays = ours.fit(x[:90], labels[:90], value, 5)
    assert all(each.dtype != object for each in arrays.values())
    actual, theirs = ours.predict(arrays, x[90:]), theirs.fit(x[:90], labels[:90])
    if hasattr(theirs, "predict_proba"):
        np.testing.assert_allclose(actual, theirs.predict_proba(x[90:]), atol=1e-5)
    else:
        assert actual.argmax(axis=1).tolist() == theirs.predict(x[90:]).tolist()


@pytest.mark.parametrize("domains", [1, 6])
def test_the_search_finds_the_value_that_works(domains):
    x = np.random.default_rng(0).uniform(-1, 1, (240, 2))
    labels = (x.prod(axis=1) > 0).astype(int)
    neighbours = classifiers.NEIGHBOURS._replace(grid=(3, 190, 180))
    assert classifiers.train(neighbours, x, labels, np.arange(240) % domains, 0)["chosen"] == 3


def test_a_class_that_the_sources_lack_gets_no_probability():
    x, labels = data(2)
    arrays = classifiers.train(classifiers.LOGISTIC, x, 2 * labels, 0 * labels, 0)
    result = classifiers.probabilities(classifiers.LOGISTIC.predict, arrays, x, 4)
    assert not result[:, [1, 3]].any() and np.mean(result.argmax(1) == 2 * labels) > 0.7
