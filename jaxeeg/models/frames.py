"""What the networks that read a sequence of frames share."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.models.convolution import Conv, Images, max_pool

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
        kernel = self.param("kernel", init, (len(ways), x.shape[-1], *gates))
        recurrent = self.param("recurrent", init, (len(ways), self.width, *gates))
        bias = self.param("bias", nn.initializers.zeros, (len(ways), 1, *gates))

        def cell(state: tuple[Array, Array], drive: Array) -> tuple[tuple[Array, Array], Array]:
            hidden, memory = state
            i, f, g, o = jnp.unstack(
                drive + jnp.einsum("wbh,whgn->wbgn", hidden, recurrent), axis=2
            )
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
