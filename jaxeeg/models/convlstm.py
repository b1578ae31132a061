"""The network of the CS-DASA paper (Chen et al. 2021), without its second branch."""

from functools import partial
from itertools import pairwise
from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, Params, Staged
from jaxeeg.models.cpu import convlstm, winograd
from jaxeeg.models.cpu.convolution import Images, conv2d
from jaxeeg.models.layers import Conv, dense, dropout_layer, elu, sigmoid

_HIDDEN = (8, 16, 16, 16)


def cell(
    params: Params, state: tuple[Images, Images], x: Images
) -> tuple[tuple[Images, Images], Images]:
    """Equation 2. The kernel's filters are the gates i, f, o and g; its channels x, then h."""
    hidden, memory = state
    gates = conv2d(jnp.concatenate([x, hidden], axis=-1), params["kernel"])
    hidden, memory = _gated(params, gates, memory)
    return (hidden, memory), hidden


# Computing the gates again costs less than storing each for the gradient.
@partial(jax.checkpoint, prevent_cse=False)
def _gated(params: Params, gates: Images, memory: Images) -> tuple[Images, Images]:
    *peeping, candidate = jnp.split(gates + params["bias"], 4, axis=-1)
    enter, keep, show = (
        sigmoid(gate + peephole * memory)
        for gate, peephole in zip(peeping, params["peepholes"], strict=True)
    )
    memory = keep * memory + enter * jnp.tanh(candidate)
    return show * jnp.tanh(memory), memory


class _Layer(nn.Module):
    """A layer's parameters."""

    width: int

    @nn.compact
    def __call__(self, rows: int, columns: int, channels: int) -> Params:
        # Gates near one half shrink the signal in every layer; the scale makes up for that.
        init = nn.initializers.variance_scaling(8.0, "fan_in", "uniform")
        zeros = nn.initializers.zeros
        return {
            "kernel": self.param(
                "kernel", init, (3, 3, channels + self.width, 4 * self.width), "float32"
            ),
            "bias": self.param("bias", zeros, (4 * self.width,), "float32"),
            "peepholes": self.param("peepholes", zeros, (3, rows, columns, self.width), "float32"),
        }


class _Encoder(nn.Module):
    @nn.compact
    def __call__(self, x: Float[Array, "batch frame row column band"]) -> Images:
        *_, rows, columns, bands = x.shape
        layers = [
            _Layer(width, name=f"layer{index}")(rows, columns, channels)
            for index, (channels, width) in enumerate(pairwise((bands, *_HIDDEN)))
        ]
        dtype = layers[0]["kernel"].dtype
        return (convlstm.encode if winograd.suits(x) else _encode)(layers, x.astype(dtype))


def _encode(layers: list[Params], x: Float[Array, "batch frame row column band"]) -> Images:
    frames = x.swapaxes(0, 1)
    for params in layers:
        empty = jnp.zeros((len(x), *params["peepholes"].shape[1:]), x.dtype)
        frames = jax.lax.scan(partial(cell, params), (empty, empty), frames)[1]
    return jnp.concatenate(jnp.unstack(frames), axis=-1)


class _Branch(nn.Module):
    @nn.compact
    def __call__(self, maps: Images) -> list[Images]:
        first = elu(Conv(32, name="first")(maps))
        return [first, elu(Conv(8, name="second")(first))]


class _Head(nn.Module):
    n_classes: int
    dropout: float

    @nn.compact
    def __call__(self, maps: Images, train: bool) -> Output:
        maps = dropout_layer(self.dropout, train)(maps)
        flat = elu(Conv(4, name="first")(maps)).reshape(len(maps), -1)
        features = elu(dense(512, "hidden")(flat))
        return Output(features, dense(self.n_classes, "classifier")(features))


class ConvLSTM(Staged):
    """Four ConvLSTM layers with peepholes, three convolutions and two dense layers.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of the second convolution's maps dropped in training.

    Returns:
        Called on (batch, frame, row, column, band), an `Output` with the hidden dense layer as
        features, and the second convolution's maps as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 7, 8, 8, 3), "float32")
    >>> model = ConvLSTM(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 512), (2, 3))
    """

    n_classes: int
    pixels: int = 32
    dropout: float = 0.0

    input_kind: ClassVar[str] = "frames"
    # At 0.001 it learns the source windows by heart within 600 steps.
    learning_rate: ClassVar[float] = 2e-4

    def setup(self) -> None:
        self.encoder, self.branch = _Encoder(), _Branch()
        self.head = _Head(self.n_classes, self.dropout)
