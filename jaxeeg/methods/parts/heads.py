"""The small networks that methods put on a model's features."""

import flax.linen as nn
import jax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxeeg.losses import domain_loss, reverse_gradient
from jaxeeg.models.base import Output, Params
from jaxeeg.models.layers import dense

_DISCRIMINATOR_WIDTH = 128


def init_head(
    key: PRNGKeyArray, example: Float[Array, "... inputs"], width: int, outputs: int
) -> Params:
    return _Head(width, outputs).init(key, example)["params"]


def apply_head(params: Params, features: Float[Array, "*batch inputs"]) -> Output:
    """The head's hidden layer as features, and its output as logits."""
    head = _Head(*params["output"]["kernel"].shape)
    return Output(*head.apply({"params": params}, features))


class _Head(nn.Module):
    width: int
    outputs: int

    @nn.compact
    def __call__(self, x: Float[Array, "*batch inputs"]) -> Output:
        hidden = jax.nn.relu(dense(self.width, "hidden")(x))
        return Output(hidden, dense(self.outputs, "output")(hidden))


def init_discriminator(key: PRNGKeyArray, example: Float[Array, "batch inputs"]) -> Params:
    return init_head(key, example, _DISCRIMINATOR_WIDTH, 1)


def adversarial(
    discriminator: Params,
    source: Float[Array, "n inputs"],
    target: Float[Array, "m inputs"],
    strength: Float[Array, ""],
) -> Float[Array, ""]:
    """The discriminator's loss. It learns in full, and the model unlearns by `strength`."""
    source, target = (
        apply_head(discriminator, reverse_gradient(each, strength)).logits[:, 0]
        for each in (source, target)
    )
    return domain_loss(source, target)
