"""Multilevel feature fusion, with and without temporal attention (Kwak et al. 2020)."""

from typing import ClassVar, Literal

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.losses.angular import angular_logits, fuse_levels, unit
from jaxeeg.models.base import Output
from jaxeeg.models.cnn3d import WIDTH, Blocks3D, as_volumes
from jaxeeg.models.cnn_lstm import BiLSTMs, Blocks2D, Frames, each_frame
from jaxeeg.models.layers import dense, dropout_layer

_XAVIER = nn.initializers.glorot_uniform()


class _Fusion(nn.Module):
    """Sows "alpha", the levels' weights, as a readout."""

    n_classes: int
    pixels: int = 32
    dropout: float = 0.25
    weights: Literal["learned", "fixed", "concatenated"] = "learned"
    compensate: bool = True

    learning_rate: ClassVar[float] = 1e-3

    @nn.nowrap
    def _fuse(self, maps: list[Array], lead: tuple[int, ...], train: bool) -> tuple[Array, Array]:
        """The fused features, and the levels side by side."""
        dropout = dropout_layer(self.dropout, train)
        pooled = [jnp.stack([each.mean(-1), each.max(-1)], -1) for each in maps[:-1]] + maps[-1:]
        flat = [dropout(each.reshape(*lead, -1)) for each in pooled]
        layers = [nn.Dense(WIDTH, kernel_init=_XAVIER, name=f"level{i}") for i in range(len(maps))]
        levels = jnp.stack([layer(x) for layer, x in zip(layers, flat, strict=True)], -2)
        joined = levels.reshape(*lead, -1)
        if self.weights == "concatenated":
            return nn.elu(dense(WIDTH, "join")(dropout(nn.elu(joined)))), joined
        if self.weights == "fixed":
            alpha = jnp.full(levels.shape[:-1], 1 / len(maps))
        else:
            weighting = nn.Dense(len(maps), kernel_init=_XAVIER, name="weighting")
            alpha = nn.softmax(weighting(unit(joined)))
        self.sow("intermediates", "alpha", alpha)
        return fuse_levels(levels, alpha, compensate=self.compensate), joined

    @nn.nowrap
    def _classify(self, features: Float[Array, "batch feature"], early: Array) -> Output:
        if self.weights == "concatenated":
            logits = dense(self.n_classes, "classifier")(features)
        else:
            classifier = self.param("classifier", _XAVIER, (WIDTH, self.n_classes), "float32")
            scale = self.param("scale", nn.initializers.ones, (), "float32")
            logits = angular_logits(features, classifier, scale)
        return Output(features, logits, early.reshape(len(features), -1))

    @nn.nowrap
    def _attend(self, maps: list[Array], x: Frames, train: bool) -> Output:
        """Equation 15. Sows "beta", the frames' weights."""
        frames, joined = self._fuse(maps, x.shape[:2], train)
        context = BiLSTMs(name="lstms")(frames)
        beta = nn.softmax(dense(1, "attention", use_bias=False)(context)[..., 0])
        self.sow("intermediates", "beta", beta)
        return self._classify(jnp.einsum("bt,btf->bf", beta, frames), joined)


class Fusion3D(_Fusion):
    """Every level of the 3D CNN is classified by its angle, and weighted by α.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of values dropped in training.
        weights: α is "learned" from each image or "fixed" and equal. "concatenated" is the
            conventional fusion: a dense layer over all levels, and an ordinary classifier.
        compensate: Whether a level's gradient is freed of its α.

    Returns:
        Called on (batch, row, column, frequency), an `Output` with the fused levels as features,
        and the levels side by side as `early`. It sows "alpha" in "intermediates".

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 32, 32, 20), "float32")
    >>> model = Fusion3D(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 128), (2, 3))
    """

    input_kind: ClassVar[str] = "volume"

    @nn.compact
    def __call__(self, x: Float[Array, "batch row column depth"], train: bool = False) -> Output:
        maps = Blocks3D(name="blocks")(as_volumes(x))
        return self._classify(*self._fuse(maps, x.shape[:1], train))


class Fusion3DAttention(_Fusion):
    """`Fusion3D` on each frame; two bidirectional LSTMs weight the frames by β.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of values dropped in training.
        weights: As in `Fusion3D`.
        compensate: As in `Fusion3D`.

    Returns:
        Called on (batch, frame, row, column, band), an `Output` with the weighted sum of the frames
        as features, and all their levels as `early`. It sows "alpha" and "beta" in "intermediates".

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 7, 32, 32, 3), "float32")
    >>> model = Fusion3DAttention(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 128), (2, 3))
    """

    input_kind: ClassVar[str] = "overlapping-frames"

    @nn.compact
    def __call__(self, x: Frames, train: bool = False) -> Output:
        return self._attend(Blocks3D(name="blocks")(as_volumes(each_frame(x))), x, train)


class Fusion2DAttention(_Fusion):
    """`Fusion3DAttention` over the three levels of Bashivan et al.'s 2D CNN.

    Attributes:
        n_classes: The number of logits.
        pixels: The width of the scalp images that a run draws for it.
        dropout: The share of values dropped in training.
        weights: As in `Fusion3D`.
        compensate: As in `Fusion3D`.

    Returns:
        Called on (batch, frame, row, column, band), an `Output` with the weighted sum of the frames
        as features, and all their levels as `early`. It sows "alpha" and "beta" in "intermediates".

    >>> import jax
    >>> x = jax.ShapeDtypeStruct((2, 7, 8, 8, 3), "float32")
    >>> model = Fusion2DAttention(n_classes=3)
    >>> output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), x)
    >>> output.features.shape, output.logits.shape
    ((2, 128), (2, 3))
    """

    input_kind: ClassVar[str] = "frames"

    @nn.compact
    def __call__(self, x: Frames, train: bool = False) -> Output:
        return self._attend(Blocks2D(name="blocks")(each_frame(x)), x, train)
