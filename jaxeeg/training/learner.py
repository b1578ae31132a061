"""A method on a model, with every default settled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from flax.traverse_util import flatten_dict
from jaxtyping import Array, Float

from jaxeeg.classical import classifiers
from jaxeeg.classical.feature_sets import Features, FeatureSet
from jaxeeg.classical.method import Classical, mapped
from jaxeeg.errors import require
from jaxeeg.features.alignment import z_score
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.inputs import Input, Layout
from jaxeeg.methods.base import Adapter, Method
from jaxeeg.models.base import Output, Params, input_of
from jaxeeg.models.staged import apply_part
from jaxeeg.training.batch_norm import NORM_SHAPE, with_statistics
from jaxeeg.training.outcomes import Weights

_NOTHING_TO_CALIBRATE = (
    "This model uses no statistics of the person, so there is nothing to calibrate. "
    "Fit one with --align or with --target."
)
Signals = Float[np.ndarray, "window channel time"]


@dataclass(frozen=True, kw_only=True)
class _Described:
    """`method_spec` and `model_spec` build the two again; they are None for the user's own."""

    model_name: str
    layout: Layout
    n_classes: int
    method_spec: str | None
    model_spec: str | None


@dataclass(frozen=True, kw_only=True)
class Learner(_Described):
    """A gradient method on a network. `summarise` is an adapter's, for the learner of its stage."""

    method: Method
    model: nn.Module
    learning_rate: float
    steps: int = 1
    batch_size: int = 2
    summarise: Callable[[Params, Array], Params] | None = None

    @cached_property
    def input(self) -> Input:
        return input_of(self.model, self.layout)

    @cached_property
    def adapter(self) -> Adapter:
        assert self.method.adapter is not None
        return self.method.adapter(self.model)

    @property
    def uses_target(self) -> bool:
        return bool(self.method.adapts or self.method.align or self.method.target_norm)

    def predict(
        self, variables: Params, own: Params, x: Float[Array, "window ..."]
    ) -> dict[str, Array]:
        """Each window's "probabilities" and readouts. None depends on the other windows."""
        if self.method.adapter:
            maps = apply_part(self.model, "encode", variables["params"]["encoder"], x)
            return self.adapter.predict(own, maps)
        output, sown = self.model.apply(variables, x, train=False, mutable=["intermediates"])
        found = flatten_dict(sown.get("intermediates", {}), sep="/")
        readouts = {name: values[-1] for name, values in found.items()}
        return readouts | {"probabilities": self.method.predict(own, Output(*output))}

    def outputs(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        return self._from_values(weights, self.input.extract(signals))

    @cached_property
    def _from_values(self) -> Callable[[Weights, np.ndarray], dict[str, np.ndarray]]:
        def predict(weights: Weights, values: Array) -> dict[str, Array]:
            x = jax.vmap(partial(self.input.apply, weights.normaliser))(values)
            return self.predict(weights.variables, weights.method, x)

        return in_chunks(predict, shared=1)

    def calibrated(self, weights: Weights, signals: Signals) -> Weights:
        """With the alignment and batch-norm statistics of these windows, where they are used."""
        renorm = self.method.target_norm and "batch_stats" in weights.variables
        require(self.method.align or renorm, _NOTHING_TO_CALIBRATE)
        variables, _, normaliser = weights
        values = self.input.extract(signals)
        if self.method.align:
            normaliser = self.input.align(self.input.moments(values)).astype(np.float32)
        if renorm:
            inputs = jax.vmap(partial(self.input.apply, normaliser))
            batches = np.resize(values, NORM_SHAPE + values.shape[1:])
            variables = jax.device_get(with_statistics(self.model, variables, inputs, batches))
        return weights._replace(variables=variables, normaliser=normaliser)

    def check(self, signals: Signals) -> None:
        """Trace the model on two windows, which is quick and lets it refuse what it cannot take."""
        if self.method.adapter:
            self.method.adapter(self.model)
        values = self.input.extract(signals[:2])
        normaliser = self.input.standardise(self.input.moments(values)).astype(np.float32)

        def outputs() -> Any:
            x = jax.vmap(partial(self.input.apply, normaliser))(values)
            return self.model.init_with_output(jax.random.key(0), x, train=False)[0]

        output = jax.eval_shape(outputs)
        shapes = [each.shape for each in output[:2]] if isinstance(output, tuple) else []
        require(
            len(shapes) == 2 and len(shapes[0]) == 2 and shapes[1] == (len(values), self.n_classes),
            f"{self.model_name} must return (features, logits), shaped (batch, any) and "
            f"(batch, {self.n_classes}).",
        )


@dataclass(frozen=True, kw_only=True)
class ClassicalLearner(_Described):
    """A method without a network, on a feature set."""

    method: Classical
    features: FeatureSet

    @property
    def uses_target(self) -> bool:
        return bool(self.method.adapts or self.method.align)

    def classify(self, weights: Weights, features: Features) -> Float[np.ndarray, "window classes"]:
        if "map" in weights.variables:
            features = self._mapped(weights.variables["map"], features)
        x = z_score(weights.variables["scorer"], features)
        return classifiers.probabilities(self.method.classifier, weights.method, x, self.n_classes)

    def outputs(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        state = weights.normaliser
        features = self.features.transform(state, self.features.extract(signals))
        if "trained_for" in state:
            features = self.features.match(features, state, state["trained_for"])
        return {"probabilities": self.classify(weights, features)}

    def calibrated(self, weights: Weights, signals: Signals) -> Weights:
        """With features that are fitted to these windows. The transfer stays as it was learnt."""
        require(self.method.align, _NOTHING_TO_CALIBRATE)
        values = self.features.extract(signals)
        (state,) = self.features.fit(
            [values], lambda function, items: jax.device_get(list(map(jax.jit(function), items)))
        )
        first = weights.normaliser.get("trained_for", weights.normaliser)
        return weights._replace(normaliser=state | {"trained_for": first})

    @cached_property
    def _mapped(self) -> Callable[[Params, Features], Features]:
        return in_chunks(mapped, shared=1)

    def check(self, signals: Signals) -> None:
        self.features.extract(signals[:2])


AnyLearner = Learner | ClassicalLearner
