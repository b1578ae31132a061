"""The network of the DSAN paper (Sun and Li, table I)."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, check_length, check_sizes
from jaxeeg.models.layers import dense, fan_in_uniform, gelu

_TAPS, _POOL = 13, 35


class DSANCNN(nn.Module):
    """Temporal and spatial convolutions with GELU, pooling, a projection and two dense layers.

    Attributes:
        n_classes: The number of logits.
        temporal: Temporal filters (P1). Each runs on every channel, so they set the cost.
        spatial: Spatial filters (P2).

    Returns:
        Called on (batch, channel, time), an `Output` with the projection as features, and the
        pooled maps as `early`.

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((8, 19, 256), "float32")
    >>> model = DSANCNN(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((8, 1024), (8, 3))
    """

    n_classes: int
    temporal: int = 40
    spatial: int = 40

    input_kind: ClassVar[str] = "waveform"
    learning_rate: ClassVar[float] = 1e-3

    @nn.compact
    def __call__(self, x: Float[Array, "batch channel time"], train: bool = False) -> Output:
        check_length("dsan-cnn", x.shape[2], _POOL)
        check_sizes(temporal=self.temporal, spatial=self.spatial)
        batch, used = len(x), x.shape[2] // _POOL * _POOL
        # With time as the last axis throughout, copies are contiguous and nothing is transposed.
        padded = jnp.pad(x.swapaxes(0, 1), ((0, 0), (0, 0), (_TAPS // 2, _TAPS // 2)))
        patches = jnp.stack([padded[..., tap : tap + used] for tap in range(_TAPS)])
        z = self._layer("temporal", self.temporal, patches.reshape(_TAPS, -1))
        z = self._layer("spatial", self.spatial, z.reshape(-1, batch * used))
        pooled = z.reshape(len(z), batch, -1, _POOL).mean(axis=-1).swapaxes(0, 1).reshape(batch, -1)
        features = dense(1024, "projection")(pooled)
        logits = dense(self.n_classes, "classifier")(gelu(dense(512, "hidden")(features)))
        return Output(features, logits, pooled)

    @nn.nowrap
    def _layer(
        self, name: str, filters: int, x: Float[Array, "inputs n"]
    ) -> Float[Array, "filters n"]:
        kernel = self.param(name, fan_in_uniform(1, 0), (filters, len(x)), "float32")
        return gelu(
            kernel @ x + self.param(f"{name}_bias", nn.initializers.zeros, (filters, 1), "float32")
        )
