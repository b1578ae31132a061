"""The two recurrent baselines of Kwak et al. (2020)."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp

from jaxeeg.models.base import Output
from jaxeeg.models.cnn3d import WIDTH, Blocks3D, as_volumes
from jaxeeg.models.frames import LSTM, BiLSTMs, Blocks2D, Frames, each_frame
from jaxeeg.models.layers import dense, dropout_layer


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
