"""The models that have names."""

from collections.abc import Callable

import flax.linen as nn

from jaxeeg.models.conformer import Conformer
from jaxeeg.models.dsan_cnn import DSANCNN
from jaxeeg.models.eegnet import EEGNet, PSDEEGNet
from jaxeeg.models.shallow import ShallowConvNet

MODELS: dict[str, Callable[..., nn.Module]] = {
    "eegnet": EEGNet,
    "shallow": ShallowConvNet,
    "conformer": Conformer,
    "dsan-cnn": DSANCNN,
    "psd-eegnet": PSDEEGNet,
}
