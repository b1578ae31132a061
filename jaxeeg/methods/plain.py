"""Classifiers on the sources' features, with no adaptation unless they are asked to align."""

from typing import Literal

from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classical import Classical


def svm(kernel: Literal["rbf", "linear"] = "rbf") -> Classical:
    return Classical("svm", classifiers.RBF_SVM if kernel == "rbf" else classifiers.LINEAR_SVM)


def knn() -> Classical:
    return Classical("knn", classifiers.NEIGHBOURS)


def logistic() -> Classical:
    return Classical("logistic", classifiers.LOGISTIC)


def forest() -> Classical:
    return Classical("forest", classifiers.FOREST)
