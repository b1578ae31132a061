"""A method on a network as pure functions. A run's loop is made of these, and so can yours be."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxeeg.errors import require
from jaxeeg.learners.gradient.batch_norm import with_statistics
from jaxeeg.methods.base import Batch, Losses, Method
from jaxeeg.models.base import Output, Params, constrain

Inputs = Float[Array, "batch ..."]


class TrainState(NamedTuple):
    """All that changes in training. It is a pytree.

    Attributes:
        params: Those of the "model", and those of the "method", such as a discriminator's.
        collections: The model's other variables, such as "batch_stats".
        optimizer: The optimiser's state.
    """

    params: Params
    collections: Params
    optimizer: optax.OptState

    @property
    def variables(self) -> Params:
        """As the model's `apply` takes them."""
        return {"params": self.params["model"], **self.collections}


class Trainer(NamedTuple):
    """A method, a network and an optimiser, whose functions are pure: jit, vmap and scan them.

    Inputs are what `features.extract` gives for the model. For a method that is `per_source`,
    `source`, `labels` and `weights` have a leading axis over the sources.

    Attributes:
        method: Such as ``methods.dsan()``.
        model: A Flax module that returns features and logits.
        optimizer: Any Optax transformation.
        precision: What the network computes in. Weights and losses stay float32.

    >>> from jaxeeg import methods, models
    >>> trainer = Trainer(methods.dsan(), models.EEGNet(n_classes=2), optax.sgd(0.01))
    >>> key, x, labels = jax.random.key(0), jnp.ones((8, 4, 64)), jnp.arange(8) % 2
    >>> def once():
    ...     state = trainer.init(key, x, labels, x)
    ...     state, losses = trainer.step(key, state, x, labels, x)
    ...     return trainer.predict(state, x)
    >>> jax.eval_shape(once).shape
    (8, 2)
    """

    method: Method
    model: nn.Module
    optimizer: optax.GradientTransformation
    precision: str = "float32"

    def init(
        self,
        key: PRNGKeyArray,
        source: Inputs,
        labels: Int[Array, "*batch"],
        target: Inputs | None = None,
    ) -> TrainState:
        """Start training.

        Args:
            key: Draws the first weights.
            source: With `labels` and `target`, a batch as `step` will get it. Only shapes count.

        Returns:
            The state before the first step.
        """
        require(
            self.method.adapter is None,
            f"{self.method.name} has two stages. Pretrain with methods.source_only(), and then use "
            "the functions of method.adapter(model); or let jaxeeg.run do both.",
        )
        model_key, method_key, batch_key = jax.random.split(key, 3)
        example = jax.lax.collapse(source, 0, labels.ndim)[:2]
        collections = dict(self.model.init(model_key, example, train=False))
        model_params = collections.pop("params", {})
        collections.pop("intermediates", None)
        forward = partial(self._batch, batch_key, model_params, collections, source, labels, target)
        batch = jax.tree.map(jnp.zeros_like, jax.eval_shape(forward)[0])
        params = {"model": model_params, "method": self.method.init(method_key, batch)}
        return TrainState(params, collections, self.optimizer.init(params))

    def step(
        self,
        key: PRNGKeyArray,
        state: TrainState,
        source: Inputs,
        labels: Int[Array, "*batch"],
        target: Inputs | None = None,
        *,
        weights: Float[Array, "*batch"] | None = None,
        progress: float | Float[Array, ""] = 1.0,
    ) -> tuple[TrainState, Losses]:
        """One update, which also keeps the model's constraints and running statistics.

        Args:
            key: For dropout; a new one for each step.
            state: From `init` or the last step.
            source: A batch of the sources, and `labels` its classes.
            target: A batch of the target, if the method adapts.
            weights: How much each source window counts. Default: all the same.
            progress: The share of training that is done, by which adaptation ramps up.

        Returns:
            The new state, and each term of the loss before the update.
        """

        def objective(params: Params) -> tuple[Float[Array, ""], tuple[Losses, Params]]:
            batch, changed = self._batch(
                key, params["model"], state.collections, source, labels, target, weights
            )
            terms = self.method.loss(
                params["method"], batch._replace(progress=jnp.asarray(progress))
            )
            terms = dict(terms) if isinstance(terms, Mapping) else {"loss": terms}
            require(
                all(each is not None and jnp.shape(each) == () for each in terms.values()),
                f"The loss of {self.method.name} must return one number, or a dict of such terms. "
                "Take the mean over the batch.",
            )
            return sum(terms.values(), jnp.zeros(())), (terms, changed)

        (value, (terms, changed)), grad = jax.value_and_grad(objective, has_aux=True)(state.params)
        # Optimisers that search along a line, or watch the loss, ask for more than the gradient.
        more = {"value": value, "grad": grad, "value_fn": lambda params: objective(params)[0]}
        update = optax.with_extra_args_support(self.optimizer).update
        updates, optimizer = update(grad, state.optimizer, state.params, **more)
        updates["method"] = optax.tree.scale(self.method.rate, updates["method"])
        params = optax.apply_updates(state.params, updates)
        params["model"] = constrain(self.model, params["model"])
        return TrainState(params, state.collections | changed, optimizer), terms

    def calibrate(self, state: TrainState, target: Inputs) -> TrainState:
        """Take the batch-norm statistics from a person's windows, as `target_norm` does in a run.

        Args:
            state: After training.
            target: That person's unlabelled windows, as one batch.

        Returns:
            The state with those statistics and the same parameters.
        """
        variables = with_statistics(self.model, state.variables, lambda x: x, target[None])
        return state._replace(collections={name: variables[name] for name in state.collections})

    def finish(self, state: TrainState, source: Inputs, labels: Int[Array, "*batch"]) -> TrainState:
        """What a method does once after training, as `la_msda` sets its thresholds.

        Args:
            state: After training.
            source: With `labels`, a batch of the sources as `step` takes it; the larger the better.

        Returns:
            The state to predict with. For most methods it is the same.
        """
        if self.method.finish is None:
            return state

        def forward(x: Inputs) -> Output:
            return Output(*self.model.apply(state.variables, x, train=False))

        output = jax.lax.map(forward, source) if self.method.per_source else forward(source)
        nothing = jax.tree.map(lambda each: jax.lax.collapse(each, 0, labels.ndim)[:0], output)
        batch = Batch(output, nothing, labels, jnp.ones(labels.shape), jnp.ones(()))
        own = self.method.finish(state.params["method"], batch)
        return state._replace(params=state.params | {"method": own})

    def predict(self, state: TrainState, x: Inputs) -> Float[Array, "batch classes"]:
        """Classify windows, each by itself.

        Args:
            state: After training.
            x: Any windows.

        Returns:
            Each one's probabilities.
        """
        output = Output(*self.model.apply(state.variables, x, train=False))
        return self.method.predict(state.params["method"], output)

    def _batch(
        self,
        key: PRNGKeyArray,
        params: Params,
        collections: Params,
        source: Inputs,
        labels: Int[Array, "*batch"],
        target: Inputs | None,
        weights: Float[Array, "*batch"] | None = None,
    ) -> tuple[Batch, Params]:
        """Both domains after the model, and the running statistics after them."""
        method = self.method
        require(
            labels.ndim == 1 + method.per_source and source.shape[: labels.ndim] == labels.shape,
            f"{method.name} takes labels shaped ({'source, ' * method.per_source}window), and a "
            f"source that begins with those axes, not {labels.shape} and {source.shape}.",
        )
        require(target is not None or not method.adapts, f"{method.name} needs a target batch.")
        parts = [jax.lax.collapse(source, 0, labels.ndim)]
        parts += [target] if method.adapts and target is not None else []

        def forward(x: Inputs, key: PRNGKeyArray) -> tuple[Output, Params]:
            cast, x = optax.tree.cast((params, x), self.precision)
            output, changed = self.model.apply(
                {"params": cast, **collections},
                x,
                train=True,
                rngs={"dropout": key},
                mutable=["batch_stats"],
            )
            return optax.tree.cast((Output(*output), dict(changed)), jnp.float32)

        if method.split_norm:
            size = labels.shape[-1]
            require(
                parts[-1].shape[0] == size or len(parts) == 1,
                f"{method.name} needs batches of one size from all domains.",
            )
            domains = jnp.concatenate(parts).reshape(-1, size, *parts[0].shape[1:])
            output, changed = jax.vmap(forward)(domains, jax.random.split(key, len(domains)))
            output = jax.tree.map(jnp.concatenate, output)
            changed = jax.tree.map(lambda each: each.mean(axis=0), changed)
        else:
            output, changed = forward(jnp.concatenate(parts), key)
        batch = Batch(
            source=jax.tree.map(
                lambda each: each[: labels.size].reshape(*labels.shape, *each.shape[1:]), output
            ),
            target=jax.tree.map(lambda each: each[labels.size :], output),
            labels=labels,
            weights=jnp.ones(labels.shape) if weights is None else weights,
            progress=jnp.zeros(()),
        )
        return batch, changed
