"""Data augmentation: pure functions of a key and a batch of a network's inputs.

See Rommel et al. 2022, doi:10.1088/1741-2552/aca220. Each window gets a draw of its own.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxeeg.errors import require
from jaxeeg.specs import parse_spec

Inputs = Float[Array, "batch ..."]
Augmentation = Callable[[PRNGKeyArray, Inputs], Inputs]


def time_shift(share: float = 0.25) -> Augmentation:
    """Roll each window in time, by up to this share of its length in either direction."""
    _check_share("time-shift's share", share)

    def augment(key: PRNGKeyArray, x: Inputs) -> Inputs:
        most = round(share * x.shape[-1])
        shifts = jax.random.randint(key, (len(x),), -most, most + 1)
        return jax.vmap(lambda window, shift: jnp.roll(window, shift, axis=-1))(x, shifts)

    return augment


def sign_flip(probability: float = 0.5) -> Augmentation:
    """Invert all channels of a window."""
    _check_share("sign-flip's probability", probability)
    return lambda key, x: jnp.where(_chosen(key, probability, x, axes=1), -x, x)


def channel_dropout(probability: float = 0.1) -> Augmentation:
    """Set a channel of a window to zero."""
    _check_share("channel-dropout's probability", probability)
    return lambda key, x: jnp.where(_chosen(key, probability, x, axes=2), 0, x)


def noise(scale: float = 0.2) -> Augmentation:
    """Add white Gaussian noise of this standard deviation. The inputs' own is about 1."""
    require(scale >= 0, f"The noise's scale cannot be negative ({scale:g}).")
    return lambda key, x: x + scale * jax.random.normal(key, x.shape, x.dtype)


AUGMENTATIONS: dict[str, Callable[..., Augmentation]] = {
    "time-shift": time_shift,
    "sign-flip": sign_flip,
    "channel-dropout": channel_dropout,
    "noise": noise,
}
# The kinds of input in which an augmentation means what its name says.
_NEEDS = {
    "time-shift": ("waveform",),
    "sign-flip": ("waveform",),
    "channel-dropout": ("waveform", "spectrum", "features"),
}


def compose(given: Sequence[Any], input_kind: str) -> Augmentation:
    """Apply names and the user's own functions in turn, to a model's kind of input."""
    steps = [_built(each, input_kind) if isinstance(each, str) else each for each in given]

    def augment(key: PRNGKeyArray, x: Inputs) -> Inputs:
        for at, step in enumerate(steps):
            changed = step(jax.random.fold_in(key, at), x)
            require(
                getattr(changed, "shape", None) == x.shape,
                f"An augmentation takes a key and a batch, and must return its shape, {x.shape}.",
            )
            x = changed
        return x

    return augment


def _built(text: str, input_kind: str) -> Augmentation:
    name, options, _ = parse_spec("augmentation", text, AUGMENTATIONS)
    require(
        input_kind in _NEEDS.get(name, [input_kind]),
        f"The augmentation {name} does not suit a model whose input is of the kind {input_kind}. "
        "Choose noise, or a model on waveforms such as eegnet.",
    )
    return AUGMENTATIONS[name](**options)


def _chosen(key: PRNGKeyArray, probability: float, x: Inputs, axes: int) -> Array:
    """A random mask over the first `axes` of `x`, which broadcasts over the others."""
    return jax.random.bernoulli(key, probability, x.shape[:axes] + (1,) * (x.ndim - axes))


def _check_share(name: str, value: float) -> None:
    require(0 <= value <= 1, f"{name} must be from 0 to 1, not {value:g}.")
