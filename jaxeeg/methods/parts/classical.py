"""What a method without a network is made of: a transfer to a shared space, and a classifier."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxeeg.errors import require
from jaxeeg.methods.parts.classifiers import LINEAR_SVM, Arrays, Features, Labels, Scores, Tunable
from jaxeeg.methods.parts.subspaces import Domains, Points, rbf


class Transferred(NamedTuple):
    """The source windows in a new space, and the map that takes the target's there.

    Attributes:
        target_map: "centre" and "basis", which follow an RBF kernel if there are "landmarks".
        kept: Which source domains to train on. None means all.
    """

    source: Float[Array, "n component"]
    target_map: dict[str, Array]
    kept: Bool[Array, "domain"] | None = None


class Sources(NamedTuple):
    """The windows of all source domains together.

    Attributes:
        origins: The index of each window's domain.
        seen: Marks the calibration windows of a domain that serves as a validation subject.
        scored: Marks those that it is then scored on.
    """

    features: Features
    labels: Labels
    origins: Labels
    seen: Bool[np.ndarray, "window"]
    scored: Bool[np.ndarray, "window"]

    def take(self, rows: np.ndarray) -> "Sources":
        return Sources(*(each[rows] for each in self))


class Decoder(NamedTuple):
    """A classifier that tunes itself, takes features unscaled, and may adapt to the target.

    Attributes:
        train: (sources with labels from 0 up without gaps, a seed) to arrays.
        adapt: (arrays, a person's calibration features) to arrays for that person.
        plain: Arrays to those without test-time adaptation, for the ablation.
    """

    train: Callable[[Sources, int], Arrays]
    predict: Callable[[Arrays, Features], Scores]
    adapt: Callable[[Arrays, Features], Arrays] = lambda arrays, calibration: arrays
    plain: Callable[[Arrays], Arrays] = lambda arrays: arrays
    adapts: bool = False


class Classical(NamedTuple):
    """A feature set (`model`), optionally a `transfer` to a shared space, and a classifier.

    Attributes:
        align: Whether each domain's features are fitted to that domain. If None, they are for a
            method that adapts or `aligns`.
    """

    name: str
    classifier: Tunable | Decoder
    transfer: Callable[[Domains], Transferred] | None = None
    align: bool | None = None
    aligns: bool = False
    model: str = "band-power"

    @property
    def adapts(self) -> bool:
        return self.transfer is not None or getattr(self.classifier, "adapts", False)


def mapped(target_map: dict[str, Array], points: Points) -> Float[Array, "n component"]:
    with jax.default_matmul_precision("highest"):
        if "landmarks" in target_map:
            points = rbf(points, target_map["landmarks"])
        return (points - target_map["centre"]) @ target_map["basis"]


def subspace_svm(c: float, search: bool) -> Tunable | Decoder:
    """The linear SVM after a transfer: C = `c` / windows, on components that keep their sizes.

    With `search`, each component is standardised and C comes from a search on the sources, as in
    Qu et al. 2022. Both trust a component in which the sources hardly vary. After alignment these
    are the ones that the target does not share, which a search on the sources cannot see.
    """
    require(c > 0, f"The SVM's c must be positive, not {c:g}.")
    if search:
        return LINEAR_SVM

    def train(sources: Sources, seed: int) -> Arrays:
        x, labels = sources.features, sources.labels
        # The bias is penalised too, so the boundary has to start midway between the classes.
        centre = np.mean([x[labels == each].mean(axis=0) for each in np.unique(labels)], axis=0)
        spread = np.sqrt(x.var(axis=0).sum()) or 1.0
        arrays = LINEAR_SVM.fit((x - centre) / spread, labels, c / len(x), 0)
        weights = arrays["weights"] / spread
        return {"weights": weights, "bias": arrays["bias"] - weights @ centre}

    return Decoder(train, LINEAR_SVM.predict)
