"""EEG Conformer (Song et al. 2023)."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.models.base import Output, check_length, check_sizes
from jaxeeg.models.layers import dense, dropout_layer, elu, gelu, sliding_mean
from jaxeeg.models.shallow import POOL, SHORTEST, STRIDE, FilterBank

Tokens = Float[Array, "batch token width"]


class Conformer(nn.Module):
    """ShallowConvNet's filters make tokens for a transformer, which a small MLP classifies.

    Attributes:
        n_classes: The number of logits.
        width: Values in each token.
        depth: Transformer blocks.
        heads: Attention heads. They must divide `width`.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, channel, time), an `Output` with the tokens after the transformer as
        features, and those before it as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((8, 19, 256), "float32")
    >>> model = Conformer(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((8, 440), (8, 3))
    """

    n_classes: int
    width: int = 40
    depth: int = 6
    heads: int = 10
    dropout: float = 0.5

    input_kind: ClassVar[str] = "waveform"
    learning_rate: ClassVar[float] = 1e-3

    @nn.compact
    def __call__(self, x: Float[Array, "batch channel time"], train: bool = False) -> Output:
        check_length("conformer", x.shape[2], SHORTEST)
        check_sizes(width=self.width, depth=self.depth, heads=self.heads)
        require(self.width % self.heads == 0, "conformer's heads must divide its width.")
        dropout = dropout_layer(self.dropout, train)
        z = FilterBank(self.width, spatial_bias=True, name="bank")(x, train)
        tokens = dense(self.width, "embedding")(dropout(sliding_mean(elu(z), POOL, STRIDE)))
        # Scanned, so that one block is compiled and not six.
        blocks = nn.scan(
            _Block,
            variable_axes={"params": 0},
            split_rngs={"params": True, "dropout": True},
            length=self.depth,
        )
        encoded, _ = blocks(self.heads, self.dropout, train, name="blocks")(tokens, None)
        features = encoded.reshape(len(x), -1)
        z = dropout(elu(dense(256, "first")(features)))
        z = dropout_layer(0.6 * self.dropout, train)(elu(dense(32, "second")(z)))
        return Output(features, dense(self.n_classes, "classifier")(z), tokens.reshape(len(x), -1))


class _Block(nn.Module):
    heads: int
    dropout: float
    train: bool

    @nn.compact
    def __call__(self, tokens: Tokens, _: None) -> tuple[Tokens, None]:
        batch, length, width = tokens.shape
        dropout = dropout_layer(self.dropout, self.train)
        z = nn.LayerNorm(epsilon=1e-5, name="attention_norm")(tokens)
        projected = dense(3 * width, "query_key_value")(z).reshape(batch, length, 3, self.heads, -1)
        query, key, value = jnp.unstack(projected, axis=2)
        # The authors divide by the root of the whole width, not of a head's.
        attention = nn.softmax(jnp.einsum("bqhd,bkhd->bhqk", query, key) / width**0.5)
        z = jnp.einsum("bhqk,bkhd->bqhd", dropout(attention), value).reshape(tokens.shape)
        tokens += dropout(dense(width, "mix")(z))
        z = nn.LayerNorm(epsilon=1e-5, name="feed_norm")(tokens)
        z = dense(width, "narrow")(dropout(gelu(dense(4 * width, "widen")(z))))
        return tokens + dropout(z), None
