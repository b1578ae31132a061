"""The one protocol that every learner follows, and what goes in and comes out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, UInt64

from jaxeeg.compiling import CHUNK
from jaxeeg.errors import InputError
from jaxeeg.features.inputs import Layout
from jaxeeg.learners import sensitivity
from jaxeeg.models.base import Params
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels, Rows
from jaxeeg.specs import Spec

Signals = Float[np.ndarray, "window channel time"]
# Windows of the sources, and as many of the target, whose features are kept for figures.
SAMPLE = 3 * CHUNK
NOTHING_TO_CALIBRATE = (
    "This model uses no statistics of the person, so there is nothing to calibrate. "
    "Fit one with --align or with --target."
)
# Made on a device and used on the host, or the other way round.
AnyArray = Any


@dataclass(frozen=True, eq=False)
class Pool:
    """The windows that folds point into. It has no labels, file names or onsets.

    Attributes:
        fingerprints: Rows are put in the order of these hashes of their content, so that the order
            in which windows were recorded or listed cannot reach training.
        shared: Work that one learner leaves for the others, such as features and pretraining.
    """

    signals: Signals
    fingerprints: UInt64[np.ndarray, "window"]
    shared: dict[Any, Any] = field(default_factory=dict)

    def content_order(self, rows: Rows) -> Int[np.ndarray, "row"]:
        return np.argsort(self.fingerprints[rows], kind="stable")


class Weights(NamedTuple):
    """All that predicting the target takes: the model's, the method's, and the target's own.

    Attributes:
        normaliser: The target's alignment; if it is aligned by session, that of the latest.
        earlier: Those of the sessions before it, if there are any.
    """

    variables: Params
    method: Params
    normaliser: Any
    earlier: list[Any] | None = None

    @property
    def normalisers(self) -> list[Any]:
        return [*(self.earlier or ()), self.normaliser]

    def aligned(self, normalisers: Sequence[Any]) -> "Weights":
        """With a normaliser for each of the target's sessions."""
        return self._replace(normaliser=normalisers[-1], earlier=list(normalisers[:-1]) or None)


class Trained(NamedTuple):
    """A fold's weights and predictions.

    Attributes:
        sample: "features" and any readouts, for the windows that `sample_places` picks.
        kept: Marks the source domains that were trained on, if the method chooses among them.
        ablations: The same weights' probabilities with less of the target, if they were trained
            without it: "aligned_only" has just its statistics, and "unadapted" nothing of it.
        choices: What inner validation chose about sessions, as columns of results.csv.
    """

    weights: Weights
    probabilities: Float[AnyArray, "window classes"]
    history: dict[str, Float[AnyArray, "step"]]
    sample: dict[str, Float[AnyArray, "2 sample ..."]]
    kept: Bool[AnyArray, "domain"] | None = None
    ablations: dict[str, Float[AnyArray, "window classes"]] | None = None
    choices: dict[str, Any] | None = None

    @property
    def finite(self) -> bool:
        leaves = jax.tree.leaves(self._replace(ablations=None, choices=None))
        return all(np.isfinite(leaf).all() for leaf in leaves)

    def cut_to(self, windows: int) -> "Trained":
        return self._replace(probabilities=self.probabilities[:windows])


@dataclass(frozen=True, kw_only=True, eq=False)
class Learner(ABC):
    """A method on a model, with every default settled. How it learns is its own business.

    Attributes:
        given_method: With `given_model` and `switches`, builds the learner again. Each is a spec,
            or the user's own object.
        switches: "align", and for a network "target_norm".
        candidates: The learners that inner validation chooses from, if there is a choice.
        pretrained: The `Pretrained` weights that its network starts from, if any.
    """

    name: str
    model_name: str
    given_method: Any
    given_model: Any
    switches: dict[str, bool]
    layout: Layout
    n_classes: int
    candidates: tuple["Learner", ...] = ()
    pretrained: Any = None

    # Whether `fit` itself weighs a fold's `seen_labels` and `own` sessions. If not, their windows
    # are repeated among the sources.
    weighs_labels: ClassVar[bool] = False

    @abstractmethod
    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        """Each fold's index and outcome, in any order. The folds may share work."""

    @abstractmethod
    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        """Each window's "probabilities" and any readouts. None depends on other windows."""

    @abstractmethod
    def embed(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        """Each window's "features", as the last layer or the classifier gets them."""

    @abstractmethod
    def aligned(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        """With the normaliser of each of these windows' `sessions`, which count from 0."""

    @abstractmethod
    def calibrate(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        """The weights for the person whose unlabelled windows these are, without retraining."""

    def calibrate_labelled(
        self, weights: Weights, signals: Signals, sessions: Labels, labels: Labels
    ) -> Weights:
        """As `calibrate`, with the windows' labels. Only one that `weighs_labels` can."""
        raise InputError(
            f"{self.name} uses labels only while it trains. Use fit with --labelled and --target."
        )

    def gradients(
        self, weights: Weights, signals: Signals, passes: int
    ) -> Float[np.ndarray, "classes channel band"] | None:
        """How the log odds change with power, if at most `passes` predictions can tell."""

        def predict(changed: Signals) -> np.ndarray:
            # An accelerator's default precision would drown so small a difference.
            with jax.default_matmul_precision("highest"):
                return self.predict(weights, changed)["probabilities"]

        return sensitivity.gradients(predict, signals, self.layout, passes)

    def entry(self) -> dict[str, Any]:
        """Its entry in run.json and model.json. A choice among methods or models lists them."""
        if len({each.kind for each in self.candidates}) < 2:
            own = any(each.own_code for each in self.candidates or [self])
            return self.describe() | {"own_code": own}
        listed = [each.describe() for each in self.candidates]
        return {
            "method": self.name,
            "model": self.model_name,
            **dict.fromkeys(("stands_for", "align", "target_norm", "learning_rate")),
            "own_code": any(each.own_code for each in self.candidates),
            "choice_of": listed,
        }

    @property
    def kind(self) -> tuple[str, str]:
        """The names of its method, without options, and of its model."""
        return self.family[0], self.model_name

    def describe(self) -> dict[str, Any]:
        """What it is and how it trains, for its `entry`."""
        return {
            "method": self.name,
            "model": self.model_name,
            "stands_for": None if self.candidates else self.method_spec,
            "own_code": self.own_code,
            "target_norm": None,
            "learning_rate": None,
            **self.switches,
        }

    @property
    def own_code(self) -> bool:
        return self.method_spec is None or self.model_spec is None

    def fingerprint(self) -> str | None:
        """Changes whenever its `own_code` does. None if that cannot be told."""
        return None

    @abstractmethod
    def checked(self, signals: Signals) -> "Learner":
        """Ready to fit. It has tried two windows, and so has refused whatever it cannot take."""

    @property
    @abstractmethod
    def uses_target(self) -> bool: ...

    @property
    def hyperparameters(self) -> dict[str, float]:
        """The numbers that a fold may set otherwise."""
        return {}

    @property
    def family(self) -> tuple[str, ...]:
        """Equal for the learners of a run that differ only in their hyperparameters."""
        if not isinstance(spec := self.given_method, Spec):
            return f"own {self.name}", self.model_name
        keys = spec.options.keys() - self.hyperparameters
        fixed = (Spec.written(key, spec.options[key]) for key in keys)
        return spec.name, *sorted(fixed), self.model_name

    @property
    def method_spec(self) -> str | None:
        return str(self.given_method) if isinstance(self.given_method, Spec) else None

    @property
    def model_spec(self) -> str | None:
        return str(self.given_model) if isinstance(self.given_model, Spec) else None

    @property
    def label(self) -> str:
        return f"{self.name} on {self.model_name}"


def sample_places(
    source: Rows, scored: Rows, fingerprints: UInt64[np.ndarray, "window"]
) -> Int[np.ndarray, "2 sample"]:
    """Places among the sources' rows and among the scored ones, repeated if they are few."""
    orders = (np.argsort(fingerprints[rows], kind="stable") for rows in (source, scored))
    return np.stack([np.resize(each, SAMPLE) for each in orders])
