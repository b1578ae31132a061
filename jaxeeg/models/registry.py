"""The models that have names."""

from collections.abc import Callable

import flax.linen as nn

from jaxeeg.models.eegnet import EEGNet

MODELS: dict[str, Callable[..., nn.Module]] = {
    "eegnet": EEGNet,
}
