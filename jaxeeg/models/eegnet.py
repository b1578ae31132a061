"""EEGNet (Lawhern et al. 2018)."""

from typing import ClassVar, cast

import flax.linen as nn
import jax.numpy as jnp
from flax.core import copy
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, Params, check_length, check_sizes
from jaxeeg.models.cpu.banded import Blocks, flattened
from jaxeeg.models.layers import batch_norm, dense, dropout_layer, elu, fan_in_uniform, max_norm

# Samples in a block. The work for each output is about this plus the kernel's length.
_BLOCK = 32


class EEGNet(nn.Module):
    """EEGNet-8,2 with the published parameters, computed in a cheaper order.

    The temporal and spatial filters commute, so the spatial ones go first and leave 16 signals to
    filter instead of 8 per channel. The batch norm between the two is followed by another, which
    cancels all of it but the sign of its scale.

    The published max-norm limits are no part of the forward pass. In a training loop of your own,
    set ``params = jaxeeg.models.constrain(model, params)`` after every update.

    Attributes:
        n_classes: The number of logits.
        filters: Temporal filters (F1).
        depth: Spatial filters for each of them (D).
        kernel: Length of the temporal filters in samples; published as half the sampling rate.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, channel, time), an `Output` with the pooled maps of the second block as
        features, and those of the first as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((8, 19, 256), "float32")
    >>> model = EEGNet(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((8, 128), (8, 3))
    """

    n_classes: int
    filters: int = 8
    depth: int = 2
    kernel: int = 64
    dropout: float = 0.25

    input_kind: ClassVar[str] = "waveform"
    learning_rate: ClassVar[float] = 5e-3
    pools: ClassVar[tuple[int, int]] = (4, 8)

    @nn.compact
    def __call__(self, x: Float[Array, "batch channel time"], train: bool = False) -> Output:
        _, channels, time = x.shape
        check_length("eegnet", time, self.pools[0] * self.pools[1])
        check_sizes(filters=self.filters, depth=self.depth, kernel=self.kernel)
        maps = self.filters * self.depth
        init = fan_in_uniform(1, 0)
        temporal = self.param("temporal", init, (self.filters, self.kernel), "float32")
        scale = self.param("temporal_norm_scale", nn.initializers.ones, (self.filters,), "float32")
        # It has no effect, here or in the original; it keeps the two parameter sets the same.
        self.param("temporal_norm_bias", nn.initializers.zeros, (self.filters,), "float32")
        spatial = self.param("spatial", init, (maps, channels), "float32")
        depthwise = self.param("depthwise", init, (maps, 16), "float32")
        pointwise = self.param("pointwise", init, (maps, maps), "float32")
        dropout = dropout_layer(self.dropout, train)

        def norm_elu_pool(z: Blocks, name: str, size: int) -> Blocks:
            values = batch_norm(train, name, axis=0)(z.values, mask=z.inside)
            return z._replace(values=elu(values)).pooled(size)

        # Block 1: spatial and temporal filters.
        both = self.pools[0] * self.pools[1]
        z = Blocks.of(x.swapaxes(0, 1), both * -(-min(time, _BLOCK) // both)).pointwise(spatial)
        z = z.depthwise(jnp.repeat(temporal * jnp.sign(scale)[:, None], self.depth, axis=0))
        first = norm_elu_pool(z, "spatial_norm", self.pools[0]).masked(dropout)
        # Block 2: a separable convolution.
        z = first.depthwise(depthwise).pointwise(pointwise)
        second = norm_elu_pool(z, "separable_norm", self.pools[1])
        features = flattened(dropout(second.signals()))
        logits = dense(self.n_classes, "classifier")(features)
        return Output(features, logits, flattened(first.signals()))

    @nn.nowrap
    def constrain(self, params: Params) -> Params:
        """The published max-norm limits: 1 for each spatial filter, 0.25 for each class."""
        classifier = params["classifier"]
        kernel = max_norm(classifier["kernel"], 0.25, axis=0)
        spatial = max_norm(params["spatial"], 1.0, axis=1)
        # Flax's copy keeps a FrozenDict frozen, so the optimiser's state still matches.
        limited = {"spatial": spatial, "classifier": copy(classifier, {"kernel": kernel})}
        return cast(Params, copy(params, limited))


class PSDEEGNet(EEGNet):
    """EEGNet along frequency, on LA-MSDA's input. Its kernel and pools suit 27 frequencies.

    Attributes:
        n_classes: The number of logits.
        filters: Filters along frequency.
        depth: Spatial filters for each of them (D).
        kernel: Their length, in frequencies.
        dropout: The share of values dropped in training.

    Returns:
        Called on (batch, channel, frequency), an `Output` like `EEGNet`'s. It needs `constrain`
        likewise.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((8, 19, 27), "float32")
    >>> model = PSDEEGNet(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((8, 96), (8, 3))
    """

    kernel: int = 5

    input_kind: ClassVar[str] = "spectrum"
    pools: ClassVar[tuple[int, int]] = (2, 2)
