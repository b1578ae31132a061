"""What the library expects of a model.

A model is a Flax module, built as ``Model(n_classes=k)`` and called as ``model(x, train=...)``.
It returns features and logits. It may also have:

- ``input_kind``: a key of `jaxeeg.features.inputs.INPUTS`; "waveform" if absent;
- ``pixels``: the width of its scalp images, if it takes any; 32 if absent;
- ``learning_rate``: its default peak rate; 0.001 if absent;
- ``weight_decay``: its default weight decay; 0.01 if absent;
- ``constrain(params)``: a projection that is applied after every update.

What it sows in "intermediates", with the batch on the first axis, can be read out afterwards.
"""

from typing import Any, NamedTuple

import flax.linen as nn
from jaxtyping import Array, Float

from jaxeeg.errors import require

Params = dict[str, Any]


class Output(NamedTuple):
    """What a model returns for a batch.

    Attributes:
        features: What adaptation losses compare between domains.
        logits: One score for each class.
        early: An earlier layer, for methods that treat shallow and deep layers differently. They
            take `features` in its place if it is None.

    >>> import jax.numpy as jnp
    >>> Output(features=jnp.zeros((8, 16)), logits=jnp.zeros((8, 2))).logits.shape
    (8, 2)
    """

    features: Float[Array, "*batch features"]
    logits: Float[Array, "*batch classes"]
    early: Float[Array, "*batch early"] | None = None


def early_layer(output: Output) -> Float[Array, "*batch early"]:
    return output.features if output.early is None else output.early


def learning_rate_of(model: nn.Module) -> float:
    return getattr(model, "learning_rate", 1e-3)


def constrain(model: nn.Module, params: Params) -> Params:
    """Put parameters back within the model's limits, such as `EEGNet`'s max-norm.

    `jaxeeg.run` does this after every update, and a training loop of your own should too. It works
    under jit and vmap.

    Args:
        model: Any Flax module. Its limits are its method ``constrain(params)``, if it has one.
        params: Its parameters: ``variables["params"]``.

    Returns:
        The parameters within the limits. Those of a model without limits are returned as they are.

    >>> import jax.numpy as jnp
    >>> from jaxeeg.models import EEGNet
    >>> params = {"spatial": jnp.full((1, 4), 3.0), "classifier": {"kernel": jnp.ones((4, 2))}}
    >>> constrain(EEGNet(n_classes=2), params)["spatial"].tolist()
    [[0.5, 0.5, 0.5, 0.5]]
    """
    if not hasattr(model, "constrain"):
        return params
    require("params" not in params, 'constrain takes variables["params"], not all the variables.')
    return model.constrain(params)


def check_length(model: str, samples: int, least: int) -> None:
    require(
        samples >= least,
        f"{model} needs windows of {least} samples, not {samples}. Lengthen --window.",
    )


def check_sizes(**sizes: int) -> None:
    for name, size in sizes.items():
        require(1 <= size <= 65_536, f"The option {name} must be from 1 to 65,536, not {size}.")


class Staged(nn.Module):
    """A network in three parts, which CS-DASA can freeze, duplicate and join.

    A subclass sets up three modules, whose maps have their channels last:

    - ``encoder(x)`` gives maps;
    - ``branch(maps)`` gives the maps after each of its layers;
    - ``head(maps, train)`` gives an `Output`. Its first layer is named "first", and that layer's
      kernel has the input channels on its second axis from the end.
    """

    def __call__(self, x: Float[Array, "batch ..."], train: bool = False) -> Output:
        maps = self.specialise(self.encode(x))[-1]
        return self.classify(maps, train)._replace(early=maps.reshape(len(x), -1))

    def encode(self, x: Float[Array, "batch ..."]) -> Float[Array, "batch *space channel"]:
        return self.encoder(x)

    def specialise(self, maps: Float[Array, "batch *space channel"]) -> list[Array]:
        return self.branch(maps)

    def classify(self, maps: Float[Array, "batch *space channel"], train: bool = False) -> Output:
        return self.head(maps, train)


def apply_part(model: nn.Module, method: str, params: Params, x: Array) -> Any:
    """Run "encode", "specialise" or "classify" with that part's parameters alone."""
    part = {"encode": "encoder", "specialise": "branch", "classify": "head"}[method]
    return model.apply({"params": {part: params}}, x, method=method)
