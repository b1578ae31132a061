"""The two recurrent baselines of Kwak et al. (2020), and the layers that read frames."""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.base import Output
from jaxeeg.models.cnn3d import WIDTH, Blocks3D, as_volumes
from jaxeeg.models.cpu.convolution import Images, max_pool
from jaxeeg.models.layers import Conv, dense, dropout_layer

Frames = Float[Array, "batch frame row column band"]
Sequences = Float[Array, "batch frame feature"]


def each_frame(x: Frames) -> Images:
    return x.reshape(-1, *x.shape[2:])


class LSTM(nn.Module):
    """Flax's LSTM with its gates (i, f, g, o) and directions in one product.

    That compiles in a fraction of the time of eight dense layers for each direction.
    """

    width: int
    bidirectional: bool = False

    @nn.compact
    def __call__(self, x: Sequences) -> Sequences:
        ways = jnp.stack([x, x[:, ::-1]]) if self.bidirectional else x[None]
        init, gates = nn.initializers.glorot_uniform(1, 3, (0, 2)), (4, self.width)
        kernel = self.param("kernel", init, (len(ways), x.shape[-1], *gates), "float32")
        recurrent = self.param("recurrent", init, (len(ways), self.width, *gates), "float32")
        bias = self.param("bias", nn.initializers.zeros, (len(ways), 1, *gates), "float32")

        def cell(state: tuple[Array, Array], drive: Array) -> tuple[tuple[Array, Array], Array]:
            hidden, memory = state
            summed = drive + jnp.einsum("wbh,whgn->wbgn", hidden, recurrent)
            i, f, g, o = jnp.unstack(summed, axis=2)
            memory = nn.sigmoid(f) * memory + nn.sigmoid(i) * jnp.tanh(g)
            hidden = nn.sigmoid(o) * jnp.tanh(memory)
            return (hidden, memory), hidden

        # The state stays float32 under bfloat16, since rounding would add up over the frames.
        empty = jnp.zeros((len(ways), len(x), self.width), jnp.float32)
        drives = jnp.einsum("wbtf,wfgn->twbgn", ways, kernel) + bias
        forward, *backward = jax.lax.scan(cell, (empty, empty), drives)[1].transpose(1, 2, 0, 3)
        return jnp.concatenate([forward, *(each[:, ::-1] for each in backward)], axis=-1)


class BiLSTMs(nn.Module):
    """Two stacked bidirectional LSTMs."""

    width: int = 64

    @nn.compact
    def __call__(self, x: Sequences) -> Sequences:
        for index in range(2):
            x = LSTM(self.width, bidirectional=True, name=f"layer{index}")(x)
        return x


class Blocks2D(nn.Module):
    """The CNN of Bashivan et al. (2016): 4 × 32, 2 × 64 and 128 filters, each group pooled."""

    @nn.compact
    def __call__(self, images: Images) -> list[Images]:
        levels = []
        for repeats, filters in ((4, 32), (2, 64), (1, 128)):
            for _ in range(repeats):
                images = nn.relu(Conv(filters, nn.initializers.he_uniform())(images))
            images = max_pool(images)
            levels.append(images)
        return levels


class CNN3DLSTM(nn.Module):
    """The 3D CNN on each frame, then two bidirectional LSTMs whose outputs are averaged.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, frame, row, column, band), an `Output` with that average as features, and
        the frames' own features as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 7, 32, 32, 3), "float32")
    >>> model = CNN3DLSTM(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 128), (2, 3))
    """

    n_classes: int
    pixels: int = 32
    dropout: float = 0.25

    input_kind: ClassVar[str] = "overlapping-frames"
    learning_rate: ClassVar[float] = 1e-3

    @nn.compact
    def __call__(self, x: Frames, train: bool = False) -> Output:
        dropout = dropout_layer(self.dropout, train)
        maps = Blocks3D(name="blocks")(as_volumes(each_frame(x)))[-1].reshape(*x.shape[:2], -1)
        frames = nn.elu(dense(WIDTH, "frame")(dropout(maps)))
        features = BiLSTMs(name="lstms")(frames).mean(axis=1)
        logits = dense(self.n_classes, "classifier")(dropout(features))
        return Output(features, logits, frames.reshape(len(x), -1))


class CNN2DLSTM(nn.Module):
    """Bashivan et al.'s "mix": a 2D CNN on each frame, then an LSTM beside a 1D convolution.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, frame, row, column, band), an `Output` with the hidden dense layer as
        features, and its input as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 7, 8, 8, 3), "float32")
    >>> model = CNN2DLSTM(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 512), (2, 3))
    """

    n_classes: int
    pixels: int = 32
    dropout: float = 0.5

    input_kind: ClassVar[str] = "overlapping-frames"
    learning_rate: ClassVar[float] = 1e-3

    @nn.compact
    def __call__(self, x: Frames, train: bool = False) -> Output:
        dropout = dropout_layer(self.dropout, train)
        maps = Blocks2D(name="blocks")(each_frame(x))[-1].reshape(*x.shape[:2], -1)
        padded = jnp.pad(maps, ((0, 0), (1, 1), (0, 0)))
        neighbours = jnp.concatenate([padded[:, i : i + x.shape[1]] for i in range(3)], axis=-1)
        convolved = nn.relu(dense(64, "temporal")(neighbours)).reshape(len(x), -1)
        joined = jnp.concatenate([convolved, LSTM(128, name="lstm")(maps)[:, -1]], axis=-1)
        features = nn.relu(dense(512, "hidden")(dropout(joined)))
        return Output(features, dense(self.n_classes, "classifier")(dropout(features)), joined)
