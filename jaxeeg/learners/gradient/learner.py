"""A method on a model, with every default settled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from flax.traverse_util import flatten_dict
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.features.alignment import z_score
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.inputs import Input, Layout
from jaxeeg.features.sets import Features, FeatureSet, State, Values
from jaxeeg.learners.base import Weights
from jaxeeg.learners.gradient.batch_norm import NORM_SHAPE, with_statistics
from jaxeeg.methods.base import Adapter, Method
from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classical import Classical, Decoder, mapped
from jaxeeg.models.base import Output, Params, input_of
from jaxeeg.models.staged import apply_part

_NOTHING_TO_CALIBRATE = (
    "This model uses no statistics of the person, so there is nothing to calibrate. "
    "Fit one with --align or with --target."
)
Signals = Float[np.ndarray, "window channel time"]


@dataclass(frozen=True, kw_only=True)
class _Described:
    """What all learners have.

    Attributes:
        method_spec: With `model_spec`, builds the two again. They are None for the user's own.
        rivals: If there is a choice to make on held-out sources, all the learners to choose from.
    """

    method: Method | Classical
    model_name: str
    layout: Layout
    n_classes: int
    method_spec: str | None
    model_spec: str | None
    rivals: tuple["AnyLearner", ...] = ()

    @property
    def label(self) -> str:
        return f"{self.method.name} on {self.model_name}"


@dataclass(frozen=True, kw_only=True)
class Learner(_Described):
    """A gradient method on a network.

    Attributes:
        options: The method's real-valued options. They are data on the device, as the learning rate
            is, so learners that differ in nothing else share one program.
        retune: Builds the method with other values of those.
        stage: The adapter, if this learner trains its second stage.
    """

    method: Method
    model: nn.Module
    learning_rate: float
    steps: int = 1
    batch_size: int = 2
    precision: str = "float32"
    options: Mapping[str, float] = field(default_factory=dict)
    retune: Callable[..., Method] | None = None
    stage: Adapter | None = None

    @property
    def knobs(self) -> dict[str, float]:
        return {**self.options, "learning_rate": float(self.learning_rate)}

    @property
    def family(self) -> tuple[Any, ...]:
        """Equal for the learners of a run that differ only in their knobs."""
        name, _, options = (self.method_spec or f"own {self.method.name}").partition(":")
        fixed = {
            each
            for each in options.replace(" ", "").split(",")
            if each and each.partition("=")[0].replace("-", "_") not in self.knobs
        }
        return name, *sorted(fixed), self.model_name

    def tuned(self, knobs: Mapping[str, Any]) -> Method:
        if self.retune is None:
            return self.method
        return self.retune(**{name: knobs[name] for name in self.options})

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
        """Each window's "probabilities", "features" and readouts. None depends on other windows."""
        if self.stage:
            return self.stage.predict(own, x)
        if self.method.adapter:
            maps = apply_part(self.model, "encode", variables["params"]["encoder"], x)
            return self.adapter.predict(own, maps)
        output, sown = self.model.apply(variables, x, train=False, mutable=["intermediates"])
        found = flatten_dict(sown.get("intermediates", {}), sep="/")
        readouts = {name: values[-1] for name, values in found.items()}
        probabilities = self.method.predict(own, Output(*output))
        return readouts | {"probabilities": probabilities, "features": output[0]}

    def outputs(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        return self._from_values(weights, self.input.extract(signals))

    @cached_property
    def _from_values(self) -> Callable[[Weights, np.ndarray], dict[str, np.ndarray]]:
        def predict(weights: Weights, values: Array) -> dict[str, Array]:
            x = jax.vmap(partial(self.input.apply, weights.normaliser))(values)
            outputs = self.predict(weights.variables, weights.method, x)
            return {name: each for name, each in outputs.items() if not name.endswith("features")}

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

    @property
    def family(self) -> tuple[Any, ...]:
        return self.method_spec or self.method.name, self.model_name

    def classify(self, weights: Weights, features: Features) -> dict[str, np.ndarray]:
        """The "probabilities", and the "features" as the classifier gets them."""
        if "map" in weights.variables:
            features = self._mapped(weights.variables["map"], features)
        if "scorer" in weights.variables:
            features = z_score(weights.variables["scorer"], features)
        predict = self.method.classifier.predict
        probabilities = classifiers.probabilities(predict, weights.method, features, self.n_classes)
        return {"probabilities": probabilities, "features": features}

    def outputs(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        features = self._features(weights.normaliser, self.features.extract(signals))
        return {"probabilities": self.classify(weights, features)["probabilities"]}

    def calibrated(self, weights: Weights, signals: Signals) -> Weights:
        """With features and a decoder for these windows. A transfer stays as it was learnt."""
        decoder = self.method.classifier if isinstance(self.method.classifier, Decoder) else None
        require(self.method.align or (decoder and decoder.adapts), _NOTHING_TO_CALIBRATE)
        values, (_, arrays, state) = self.features.extract(signals), weights
        if self.method.align:
            (own,) = self.features.fit(
                [values], lambda function, items: jax.device_get([jax.jit(function)(*items)])
            )
            state = own | {"trained_for": state.get("trained_for", state)}
        if decoder:
            arrays = decoder.adapt(arrays, self._features(state, values))
        return weights._replace(method=arrays, normaliser=state)

    def _features(self, state: State, values: Values) -> Features:
        features = self.features.transform(state, values)
        if "trained_for" in state:
            return self.features.match(features, state, state["trained_for"])
        return features

    @cached_property
    def _mapped(self) -> Callable[[Params, Features], Features]:
        return in_chunks(mapped, shared=1)

    def check(self, signals: Signals) -> None:
        self.features.extract(signals[:2])


AnyLearner = Learner | ClassicalLearner
