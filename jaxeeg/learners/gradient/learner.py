"""A gradient method on a network."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax.traverse_util import flatten_dict
from jaxtyping import Array

from jaxeeg import backend
from jaxeeg.compiling import digest, in_chunks
from jaxeeg.errors import InputError, JaxeegError, require
from jaxeeg.features.augmentations import compose
from jaxeeg.features.inputs import Input, input_for
from jaxeeg.learners.base import NOTHING_TO_CALIBRATE, Learner, Pool, Signals, Trained, Weights
from jaxeeg.learners.gradient.batch_norm import NORM_SHAPE, with_statistics
from jaxeeg.learners.gradient.recipe import Hyperparameters, Recipe
from jaxeeg.learners.gradient.sweep import sweep
from jaxeeg.learners.gradient.trainer import Inputs
from jaxeeg.methods.base import Batch, Method
from jaxeeg.models.base import Output, Params
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold, Labels, session_references
from jaxeeg.settings.training import WEIGHT_DECAY

# Each takes the peak learning rate and the number of steps.
_SCHEDULES: dict[str, Callable[[Any, int], optax.Schedule]] = {
    "cosine": optax.cosine_decay_schedule,
    "constant": lambda rate, steps: optax.constant_schedule(rate),
    "step": lambda rate, steps: optax.piecewise_constant_schedule(rate, {-(-steps // 2): 0.1}),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class GradientLearner(Learner):
    """A network that is trained by gradient descent under a method's loss.

    Attributes:
        weight_decay: None stands for the model's own.
        optimizer: The user's own, in place of AdamW.
        augment: Names of augmentations, and the user's own.
        options: The method's real-valued options. They are data on the device, as the learning rate
            is, so learners that differ in nothing else share one program.
        retune: Builds the method with other values of those.
    """

    method: Method
    model: nn.Module
    learning_rate: float
    steps: int = 1
    batch_size: int = 2
    precision: str = "float32"
    balance: str = "loss"
    schedule: str = "cosine"
    weight_decay: float | None = None
    optimizer: optax.GradientTransformation | None = None
    augment: tuple[Any, ...] = ()
    options: Mapping[str, float] = field(default_factory=dict)
    retune: Callable[..., Method] | None = None

    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        return sweep(self.recipe, pool, self.input.extract(pool.signals), folds, resources)

    def predict(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        return self._from_values(weights, self.input.extract(signals))

    def embed(self, weights: Weights, signals: Signals) -> dict[str, np.ndarray]:
        return self._embedded(weights, self.input.extract(signals))

    def aligned(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        if not self.method.align:
            return weights
        values = self.input.extract(signals)
        return weights.aligned([self.input.fit(values[x]) for x in session_references(sessions)])

    def calibrate(self, weights: Weights, signals: Signals, sessions: Labels) -> Weights:
        """With the alignment and batch-norm statistics of these windows, where they are used."""
        renorm = self.method.target_norm and "batch_stats" in weights.variables
        require(self.method.align or renorm, NOTHING_TO_CALIBRATE)
        weights = self.aligned(weights, signals, sessions)
        if not renorm:
            return weights
        places = np.resize(np.arange(len(signals)), NORM_SHAPE)
        domains = sessions.clip(max=len(weights.normalisers) - 1)[places]
        batches = np.stack(weights.normalisers)[domains], self.input.extract(signals)[places]
        variables = with_statistics(
            self.model, weights.variables, lambda batch: jax.vmap(self.input.apply)(*batch), batches
        )
        return weights._replace(variables=jax.device_get(variables))

    def describe(self) -> dict[str, Any]:
        # A run's settings and specs leave out defaults, so those that shape training stand here.
        further = {
            "finishes": self.method.finish is not None,
            "augment": [each if isinstance(each, str) else "own" for each in self.augment],
            "early_stopping": self.method.early_stopping,
            "own_rate": self.method.rate != 1 and self.method.rate,
        }
        described = super().describe() | {key: each for key, each in further.items() if each}
        if self.optimizer is None:
            if self.weight_decay is None and self._decay != WEIGHT_DECAY:
                described["weight_decay"] = self._decay
            return described | {"learning_rate": self.learning_rate}
        return described | {"optimizer": "own"}

    @property
    def own_code(self) -> bool:
        return super().own_code or self.optimizer is not None or any(map(callable, self.augment))

    def fingerprint(self) -> str | None:
        known = digest(self._trial.lower())
        return known and known + str(self.method.early_stopping)

    def checked(self, signals: Signals) -> Learner:
        values = self.input.extract(signals[:2])
        normaliser = self.input.fit(values, aligned=False)

        def outputs() -> Any:
            x = jax.vmap(partial(self.input.apply, normaliser))(values)
            return self.model.init_with_output(jax.random.key(0), x, train=False)[0]

        with self._trying():
            output = jax.eval_shape(outputs)
        shapes = [each.shape for each in output[:2]] if isinstance(output, tuple) else []
        require(
            len(shapes) == 2 and len(shapes[0]) == 2 and shapes[1] == (len(values), self.n_classes),
            f"{self.model_name} must return (features, logits), shaped (batch, any) and "
            f"(batch, {self.n_classes}).",
        )
        if self.own_code or self.augment or self.pretrained:
            with self._trying():
                _ = self._trial
        try:
            if self.options:
                jax.eval_shape(self._use_options, self.options, Output(*output))
        except TypeError:  # an option decides a shape or a branch, so each value needs a program
            return replace(self, options={}, retune=None)
        return self

    @property
    def uses_target(self) -> bool:
        return self.method.adapts or any(self.switches.values())

    @property
    def hyperparameters(self) -> dict[str, float]:
        return {**self.options, "learning_rate": float(self.learning_rate)}

    @cached_property
    def input(self) -> Input:
        return input_for(self.model, self.layout)

    @cached_property
    def one_input(self) -> jax.ShapeDtypeStruct:
        """The shape and type of a window as the model takes it."""
        blank = np.ones((2, len(self.layout.channels), self.layout.samples), np.float32)
        values = self.input.extract(blank.cumsum(axis=2))
        return jax.eval_shape(self.input.apply, self.input.fit(values), values[0])

    @property
    def recipe(self) -> Recipe:
        kind = getattr(self.model, "input_kind", "waveform")
        return Recipe(
            name=(self.family, (self.method.adapts, False)),
            built_in=bool(self.method_spec and self.model_spec)
            and not any(map(callable, self.augment)),
            method=self.method,
            model=self.model,
            input=self.input,
            n_classes=self.n_classes,
            steps=self.steps,
            batch_size=self.batch_size,
            balance=self.balance,
            precision=self.precision,
            hyperparameters=self.hyperparameters,
            tuned=self.tuned,
            optimizer=self._optimizer,
            read_out=self.read_out,
            augment=compose(self.augment, kind) if self.augment else None,
            pretrained=self.pretrained,
            program=self.program,
        )

    @property
    def program(self) -> str | None:
        """All that its compiled programs depend on. None with the user's own code or weights."""
        if self.own_code or self.pretrained:
            return None
        # `family` stands for the method and the model, and hyperparameters are data.
        free = "name", "given_method", "method", "model", "learning_rate", "options", "retune"
        rest = [getattr(self, x.name) for x in fields(self) if x.name not in (*free, "candidates")]
        return repr((self.family, list(self.options), backend.tuned_for_cpu(), rest))

    def tuned(self, hyperparameters: Hyperparameters) -> Method:
        if self.retune is None:
            return self.method
        return self.retune(**{name: hyperparameters[name] for name in self.options})

    def read_out(
        self, hyperparameters: Hyperparameters, variables: Params, own: Params, x: Inputs
    ) -> dict[str, Array]:
        """Each window's "probabilities", "features" and readouts."""
        output, sown = self.model.apply(variables, x, train=False, mutable=["intermediates"])
        found = flatten_dict(sown.get("intermediates", {}), sep="/")
        readouts = {name: values[-1] for name, values in found.items()}
        probabilities = self.tuned(hyperparameters).predict(own, Output(*output))
        return readouts | {"probabilities": probabilities, "features": output[0]}

    def _optimizer(self, rate: Any, steps: int) -> optax.GradientTransformation:
        schedule = _SCHEDULES[self.schedule](rate, steps)
        return self.optimizer or optax.adamw(schedule, weight_decay=self._decay)

    @property
    def _decay(self) -> float:
        own = getattr(self.model, "weight_decay", WEIGHT_DECAY)
        return own if self.weight_decay is None else self.weight_decay

    @cached_property
    def _from_values(self) -> Callable[[Weights, np.ndarray], dict[str, np.ndarray]]:
        return self._reading(features=False)

    @cached_property
    def _embedded(self) -> Callable[[Weights, np.ndarray], dict[str, np.ndarray]]:
        return self._reading(features=True)

    def _reading(self, features: bool) -> Callable[[Weights, np.ndarray], dict[str, np.ndarray]]:
        """The features alone, or all else that `read_out` gives."""

        def predict(numbers: Hyperparameters, weights: Weights, values: Array) -> dict[str, Array]:
            x = jax.vmap(partial(self.input.apply, weights.normaliser))(values)
            outputs = self.read_out(numbers, weights.variables, weights.method, x)
            if features:
                return {"features": outputs["features"]}
            return {name: each for name, each in outputs.items() if not name.endswith("features")}

        name = self.program and (self.program, "read out", features)
        return partial(in_chunks(predict, shared=2, brief=False, name=name), self.hyperparameters)

    @contextmanager
    def _trying(self) -> Iterator[None]:
        """A mistake in the user's own code is bad input. Its traceback stays as the cause."""
        try:
            yield
        except Exception as error:
            if isinstance(error, JaxeegError) or not self.own_code:
                raise
            raise InputError(f"{self.label} fails on a trial batch: {error!r}") from error

    @cached_property
    def _trial(self) -> Any:
        """One batch through every part of training, traced but not compiled."""
        recipe, method = self.recipe, self.method._replace(adapter=None)
        trainer = recipe.trainer(self.hyperparameters)._replace(method=method)
        one = self.one_input

        def once(key: Array, source: Array, labels: Array, target: Array, *rest: Array) -> Any:
            state = recipe.started(trainer, trainer.init(key, source, labels, target))
            source, target = recipe.augmented(key, source, target)
            weights, progress = rest
            state, terms = trainer.step(
                key, state, source, labels, target, weights=weights, progress=progress
            )
            state = trainer.finish(state, source, labels)
            return state, terms, trainer.predict(state, source.reshape(-1, *one.shape))

        batch, shaped = (2,) * method.per_source + (self.batch_size,), jax.ShapeDtypeStruct
        return jax.jit(once).trace(
            jax.random.key(0),
            shaped(batch + one.shape, one.dtype),
            shaped(batch, np.int32),
            shaped((self.batch_size * method.adapts, *one.shape), one.dtype),
            shaped(batch, np.float32),
            shaped((), np.float32),
        )

    def _use_options(self, options: Hyperparameters, output: Output) -> Any:
        method = self.tuned(options)
        source = jax.tree.map(lambda each: each[None], output) if method.per_source else output
        ones = jnp.ones(source.logits.shape[:-1])
        batch = Batch(source, output, ones.astype(int), ones, jnp.zeros(()))
        own = method.init(jax.random.key(0), batch)
        return method.loss(own, batch), method.predict(own, output)
