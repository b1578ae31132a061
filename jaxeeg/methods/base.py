"""What a method is, and what it is handed."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, ParamSpec

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxeeg.errors import require
from jaxeeg.losses import cross_entropy
from jaxeeg.models.base import Output, Params
from jaxeeg.moved import forwarding
from jaxeeg.specs import Spec, real_options

Losses = dict[str, Float[Array, ""]]
_Options = ParamSpec("_Options")


class Batch(NamedTuple):
    """One step's windows after the model. It has no field for the target's labels.

    Attributes:
        source: Has a leading axis over source domains if the method is `per_source`, as have
            `labels` and `weights`.
        target: Holds no windows if the method does not adapt.
        weights: Make every class of the sources count equally.
        progress: The share of training that is done, from 0 to 1.
    """

    source: Output
    target: Output
    labels: Int[Array, "*sources batch"]
    weights: Float[Array, "*sources batch"]
    progress: Float[Array, ""]


def _no_params(key: PRNGKeyArray, example: Batch) -> Params:
    return {}


def _softmax(params: Params, output: Output) -> Float[Array, "batch classes"]:
    return jax.nn.softmax(output.logits)


class Adapter(NamedTuple):
    """The second stage of a method that freezes a pretrained model's encoder.

    In its batches, `features` are the encoder's maps.

    Attributes:
        init: The pretrained model's parameters to the adapter's own.
        summarise: (parameters, some source maps) to further parameters that `predict` needs.
        predict: (parameters, the target's maps) to "probabilities", "features" and any readouts;
            also "source_features", if a source's window would take another path.
        rate: Its learning rate, as a share of the pretraining's.
        batch_size: Its windows per domain and step. 0 follows the pretraining.
        most_steps: It takes as many steps as the pretraining, up to this number.
    """

    init: Callable[[Params], Params]
    loss: Callable[[Params, Batch], Losses]
    summarise: Callable[[Params, Array], Params]
    predict: Callable[[Params, Array], dict[str, Array]]
    rate: float = 1.0
    batch_size: int = 0
    most_steps: int | None = None


class Method(NamedTuple):
    """A way to train any model.

    Attributes:
        loss: (own parameters, batch) to one number, or to named terms whose sum is minimised.
        init: (key, example batch) to the method's own parameters, such as a discriminator's.
        predict: (own parameters, the model's output) to class probabilities.
        adapts: Whether `loss` is given target windows.
        align: Whether each person is normalised by their own statistics. None follows `adapts`.
        target_norm: Whether prediction uses the target's batch-norm statistics. Likewise.
        split_norm: Whether, in training, each domain's batch is batch-normalised by itself.
        per_source: Whether each source domain gives a batch of its own.
        model: The model to train when none is named.
        adapter: The model to a second stage. `loss` then only pretrains, on the sources.
        options: The arguments of the factory that made it, which tell two of one name apart.
        finish: (own parameters, a batch of the sources under the trained model) to the parameters
            that `predict` gets.
        rate: The share of the optimiser's updates that its own parameters take.
        early_stopping: Whether some sources are held out, and the weights that served them best
            are kept in place of the last.

    >>> def loss(params, batch):
    ...     return {"classification": cross_entropy(batch.source.logits, batch.labels)}
    >>> Method("mine", loss, adapts=False)
    <Method mine: trains on the sources alone; by default on eegnet>
    """

    name: str
    loss: Callable[[Params, Batch], Any]
    init: Callable[[PRNGKeyArray, Batch], Params] = _no_params
    predict: Callable[[Params, Output], Float[Array, "batch classes"]] = _softmax
    adapts: bool = True
    align: bool | None = None
    target_norm: bool | None = None
    split_norm: bool = False
    per_source: bool = False
    model: str = "eegnet"
    adapter: Callable[[nn.Module], Adapter] | None = None
    options: tuple[tuple[str, Any], ...] = ()
    finish: Callable[[Params, Batch], Params] | None = None
    rate: float = 1.0
    early_stopping: bool = False

    def __repr__(self) -> str:
        does = "adapts to the target" if self.adapts else "trains on the sources alone"
        does += " after pretraining" * bool(self.adapter) + ", source by source" * self.per_source
        chosen = {key: getattr(self, key) for key in ("align", "target_norm")}
        chosen["early_stopping"] = self.early_stopping or None
        shown = dict(self.options) | {key: each for key, each in chosen.items() if each is not None}
        return f"<Method {Spec.of(self.name, shown)}: {does}; by default on {self.model}>"


@dataclass(frozen=True, eq=False)
class FactoryLoss:
    """A loss that knows how it was made, so that a run can pass its weights as data."""

    loss: Callable[[Params, Batch], Any]
    factory: Callable[..., Method]
    arguments: dict[str, Any]

    def __call__(self, params: Params, batch: Batch) -> Any:
        return self.loss(params, batch)

    def retuned(self, method: Method, **options: Any) -> Method:
        """`method` with this loss under other `options`."""
        return method._replace(loss=self.factory(**self.arguments | options).loss)


def remembering(factory: Callable[_Options, Method]) -> Callable[_Options, Method]:
    """Decorate a factory to refuse negative weights, and to record its arguments as `options`."""

    @wraps(factory)
    def make(*args: _Options.args, **kwargs: _Options.kwargs) -> Method:
        given = inspect.signature(factory).bind(*args, **kwargs)
        given.apply_defaults()
        for name in real_options(factory):
            # In a sweep they are traced, and were checked beforehand.
            if not isinstance(value := given.arguments[name], jax.core.Tracer):
                require(value >= 0, f"A method's {name} cannot be negative ({value:g}).")
        made = factory(*args, **kwargs)
        loss = FactoryLoss(made.loss, factory, given.arguments)
        return made._replace(loss=loss, options=tuple(given.arguments.items()))

    return make


def ramp(progress: Float[Array, ""]) -> Float[Array, ""]:
    """2 / (1 + exp(−10 p)) − 1: adaptation waits until the classifier has learnt something.

    Args:
        progress: The share of training that is done, as in `Batch`.

    Returns:
        A factor that rises from 0 to nearly 1.

    >>> round(float(ramp(0.1)), 2)
    0.46
    """
    return jnp.tanh(5 * progress)


def classification(batch: Batch) -> Losses:
    return {"classification": cross_entropy(batch.source.logits, batch.labels, batch.weights)}


def entropy(logits: Float[Array, "*batch classes"]) -> Float[Array, "*batch"]:
    """The entropy of softmax(logits), in nats."""
    return -jnp.sum(jax.nn.softmax(logits) * jax.nn.log_softmax(logits), axis=-1)


__getattr__ = forwarding(__name__)
