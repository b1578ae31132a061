"""What the networks that read a sequence of frames share."""

from typing import Any

import flax.linen as nn
from jaxtyping import Array, Float

from jaxeeg.models.convolution import Conv, Images, max_pool

Frames = Float[Array, "batch frame row column band"]
Sequences = Float[Array, "batch frame feature"]


def each_frame(x: Frames) -> Images:
    return x.reshape(-1, *x.shape[2:])


def lstm(width: int) -> Any:
    """Its state stays float32 under bfloat16, since rounding would add up over the frames."""
    # The default, orthogonal, start costs a QR decomposition for every gate at compile time.
    init = nn.initializers.glorot_uniform()
    return nn.RNN(nn.OptimizedLSTMCell(width, kernel_init=init, recurrent_kernel_init=init))


class BiLSTMs(nn.Module):
    """Two stacked bidirectional LSTMs."""

    width: int = 64

    @nn.compact
    def __call__(self, x: Sequences) -> Sequences:
        for _ in range(2):
            both_ways: Any = nn.Bidirectional(lstm(self.width), lstm(self.width))
            x = both_ways(x)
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
