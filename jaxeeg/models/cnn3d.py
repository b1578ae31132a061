"""The 3D CNN of Kwak et al. (2020), which is their baseline and the backbone of their fusion."""

from collections.abc import Sequence
from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, Staged
from jaxeeg.models.cpu.winograd import Volumes
from jaxeeg.models.layers import Conv, dense, dropout_layer, elu

FILTERS = (16, 32, 64, 128)
WIDTH = 128


class Blocks3D(nn.Module):
    """Convolution, max-pooling and ELU for each number of filters. Returns every level's maps."""

    filters: Sequence[int] = FILTERS

    @nn.compact
    def __call__(self, volumes: Volumes) -> list[Volumes]:
        levels = []
        for index, filters in enumerate(self.filters):
            # ELU only rises, so it can follow the pooling and see an eighth of the values.
            volumes = elu(Conv(filters, pool=True, name=f"conv{index}")(volumes))
            levels.append(volumes)
        return levels


def as_volumes(images: Float[Array, "batch row column depth"]) -> Volumes:
    return jnp.moveaxis(images, -1, 1)[..., None]


class _Encoder(nn.Module):
    @nn.compact
    def __call__(self, x: Float[Array, "batch row column depth"]) -> Volumes:
        return Blocks3D(FILTERS[:2], name="blocks")(as_volumes(x))[-1]


class _Head(nn.Module):
    n_classes: int
    dropout: float

    @nn.compact
    def __call__(self, maps: Volumes, train: bool) -> Output:
        first = nn.DenseGeneral(
            WIDTH, (1, 2, 3, 4), kernel_init=nn.initializers.glorot_uniform(), name="first"
        )
        features = elu(first(dropout_layer(self.dropout, train)(maps)))
        return Output(features, dense(self.n_classes, "classifier")(features))


class CNN3D(Staged):
    """Four 3D blocks and two dense layers. CS-DASA freezes the first two blocks.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, row, column, frequency), an `Output` with the hidden dense layer as
        features, and the last block's maps as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 32, 32, 20), "float32")
    >>> model = CNN3D(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 128), (2, 3))
    """

    n_classes: int
    pixels: int = 32
    dropout: float = 0.25

    input_kind: ClassVar[str] = "volume"
    learning_rate: ClassVar[float] = 1e-3

    def setup(self) -> None:
        self.encoder, self.branch = _Encoder(), Blocks3D(FILTERS[2:])
        self.head = _Head(self.n_classes, self.dropout)
