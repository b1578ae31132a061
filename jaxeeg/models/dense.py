"""A small network for ready-made features."""

from typing import ClassVar

import flax.linen as nn
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, Staged, check_sizes
from jaxeeg.models.layers import gelu

# Maps with a single place.
Units = Float[Array, "batch 1 unit"]


def _layer(width: int, name: str) -> nn.Dense:
    return nn.Dense(width, kernel_init=nn.initializers.he_uniform(), name=name)


class _Encoder(nn.Module):
    width: int

    @nn.compact
    def __call__(self, x: Float[Array, "batch ..."]) -> Units:
        return gelu(_layer(self.width, "layer")(x.reshape(len(x), 1, -1)))


class _Branch(nn.Module):
    width: int

    @nn.compact
    def __call__(self, units: Units) -> list[Units]:
        return [gelu(_layer(self.width, "layer")(units))]


class _Head(nn.Module):
    width: int
    n_classes: int

    @nn.compact
    def __call__(self, units: Units, train: bool) -> Output:
        features = gelu(_layer(self.width, "first")(units[:, 0]))
        return Output(features, nn.Dense(self.n_classes, name="classifier")(features))


class DenseNetwork(Staged):
    """Three dense layers with GELU, and a classifier.

    Attributes:
        n_classes: The number of logits.
        width: Units in each layer.

    Returns:
        Called on (batch, ...), an `Output` with the third layer as features, and the second as
        `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((8, 17, 5), "float32")
    >>> model = DenseNetwork(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((8, 64), (8, 3))
    """

    n_classes: int
    width: int = 64

    input_kind: ClassVar[str] = "features"
    learning_rate: ClassVar[float] = 3e-3
    # With less it can fit any pseudo-labels, so adaptation only confirms its first guesses.
    weight_decay: ClassVar[float] = 3.0

    def setup(self) -> None:
        check_sizes(width=self.width)
        self.encoder, self.branch = _Encoder(self.width), _Branch(self.width)
        self.head = _Head(self.width, self.n_classes)
