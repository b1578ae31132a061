"""ShallowConvNet (Schirrmeister et al. 2017)."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, check_length, check_sizes
from jaxeeg.models.cpu.banded import multichannel_conv
from jaxeeg.models.layers import batch_norm, dense, dropout_layer, fan_in_uniform, sliding_mean

_TAPS, POOL, STRIDE = 25, 75, 15
SHORTEST = _TAPS + POOL - 1


class FilterBank(nn.Module):
    """A temporal convolution, a spatial one and a batch norm.

    Nothing lies between the convolutions, so their kernels are multiplied into one. The batch norm
    cancels their biases, which are kept only so that the parameters are the published ones.
    """

    filters: int
    spatial_bias: bool

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch shorter filter"]:
        filters = self.filters
        temporal = self.param("temporal", fan_in_uniform(1, 0), (filters, _TAPS), "float32")
        spatial = self.param(
            "spatial", fan_in_uniform((1, 2), 0), (filters, filters, x.shape[1]), "float32"
        )
        for name in ("temporal_bias", "spatial_bias")[: 1 + self.spatial_bias]:
            self.param(name, nn.initializers.zeros, (filters,), "float32")
        kernel = jnp.einsum("ft,gfc->tcg", temporal, spatial)
        return batch_norm(train, "norm")(multichannel_conv(x.transpose(0, 2, 1), kernel))


class ShallowConvNet(nn.Module):
    """Learnt band powers: filter, square, pool, take the logarithm, classify.

    Attributes:
        n_classes: The number of logits.
        filters: Temporal filters, and as many spatial ones.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, channel, time), an `Output` with the log powers as features.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((8, 19, 256), "float32")
    >>> model = ShallowConvNet(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((8, 440), (8, 3))
    """

    n_classes: int
    filters: int = 40
    dropout: float = 0.5

    input_kind: ClassVar[str] = "waveform"
    learning_rate: ClassVar[float] = 1e-3

    @nn.compact
    def __call__(self, x: Float[Array, "batch channel time"], train: bool = False) -> Output:
        check_length("shallow", x.shape[2], SHORTEST)
        check_sizes(filters=self.filters)
        z = FilterBank(self.filters, spatial_bias=False, name="bank")(x, train)
        features = jnp.log(jnp.maximum(sliding_mean(z**2, POOL, STRIDE), 1e-6)).reshape(len(x), -1)
        logits = dense(self.n_classes, "classifier")(dropout_layer(self.dropout, train)(features))
        return Output(features, logits)
