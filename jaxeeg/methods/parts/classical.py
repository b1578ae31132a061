"""What a method without a network is."""

from collections.abc import Callable
from typing import NamedTuple

import jax
from jaxtyping import Array, Bool, Float

from jaxeeg.methods.parts.classifiers import Arrays, Features, Labels, Scores, Tunable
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


class Decoder(NamedTuple):
    """A classifier that tunes itself, takes features unscaled, and may adapt to the target.

    Attributes:
        train: (features, labels from 0 up without gaps, each window's domain, how many target
            windows there are) to arrays.
        adapt: (arrays, a person's unlabelled features) to arrays for that person.
        plain: Arrays to those that take no step on the target.
    """

    train: Callable[[Features, Labels, Labels, int], Arrays]
    adapt: Callable[[Arrays, Features], Arrays]
    predict: Callable[[Arrays, Features], Scores]
    plain: Callable[[Arrays], Arrays]
    adapts: bool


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
