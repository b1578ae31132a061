"""What the training loop needs to know of a learner, or of one stage of it."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, PRNGKeyArray

from jaxeeg.features.augmentations import Augmentation
from jaxeeg.features.inputs import Input
from jaxeeg.learners.gradient.pretrained import Pretrained
from jaxeeg.learners.gradient.trainer import Inputs, Trainer, TrainState
from jaxeeg.methods.base import Method
from jaxeeg.models.base import Params
from jaxeeg.protocols.folds import Fold

Hyperparameters = Mapping[str, Any]


class Recipe(NamedTuple):
    """The static part of training, which all folds of one compiled program share.

    Attributes:
        name: Tells it from the other recipes of a run, whatever the hyperparameters.
        built_in: Whether neither the method nor the model is the user's own.
        hyperparameters: The numbers that are data on the device, and that a fold may replace.
        tuned: `method` under such numbers.
        optimizer: From the peak learning rate and the number of steps.
        read_out: (hyperparameters, variables, the method's parameters, inputs) to each window's
            "probabilities", "features" and readouts. None if only the weights are wanted.
        summarise: (hyperparameters, the method's parameters, source inputs) to those
            parameters with any others that `read_out` needs.
        augment: Changes each training batch.
        pretrained: The model's parameters before the first step, if they are not drawn.
        program: With `name`, equal for recipes that compute the same, in whichever run. None if
            that cannot be told without tracing them.
    """

    name: tuple[Any, ...]
    built_in: bool
    method: Method
    model: nn.Module
    input: Input
    n_classes: int
    steps: int
    batch_size: int
    balance: str
    precision: str
    hyperparameters: dict[str, float]
    tuned: Callable[[Hyperparameters], Method]
    optimizer: Callable[[Any, int], optax.GradientTransformation]
    read_out: Callable[[Hyperparameters, Params, Params, Inputs], dict[str, Array]] | None
    summarise: Callable[[Hyperparameters, Params, Inputs], Params] = lambda _, own, x: own
    augment: Augmentation | None = None
    pretrained: Pretrained | None = None
    program: str | None = None

    def trainer(self, hyperparameters: Hyperparameters, initial: Params | None = None) -> Trainer:
        """`initial` takes the place of the parameters that the method would draw."""
        method = self.tuned(hyperparameters)
        if initial is not None:
            method = method._replace(init=lambda key, example: initial)
        optimizer = self.optimizer(hyperparameters["learning_rate"], self.steps)
        return Trainer(method, self.model, optimizer, self.precision)

    def started(self, trainer: Trainer, state: TrainState) -> TrainState:
        """A fresh `state`, with the pretrained parameters if there are any."""
        if self.pretrained is None:
            return state
        model = self.pretrained.in_place_of(state.params["model"], self.n_classes)
        params = state.params | {"model": jax.tree.map(jnp.asarray, model)}
        return state._replace(params=params, optimizer=trainer.optimizer.init(params))

    def augmented(self, key: PRNGKeyArray, source: Inputs, target: Inputs) -> tuple[Inputs, Inputs]:
        """Both domains' windows, changed as one batch."""
        if self.augment is None:
            return source, target
        flat = source.reshape(-1, *target.shape[1:])
        both = self.augment(key, jnp.concatenate([flat, target]))
        return both[: len(flat)].reshape(source.shape), both[len(flat) :]

    def snapshot_name(self, fold: Fold) -> str:
        """A name that is unique to this training within one run's folder."""
        numbers = sorted((self.hyperparameters | dict(fold.hyperparameters)).items())
        rows = [each.tolist() for each in (*fold.sources, fold.seen)]
        return hashlib.sha256(repr((*self.name, numbers, fold.seed, rows)).encode()).hexdigest()
