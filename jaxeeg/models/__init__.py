"""Flax modules. Each maps a batch to features and logits, and names the input that it takes."""

from collections.abc import Callable
from typing import Any

from jaxeeg.models.base import Output, constrain
from jaxeeg.models.cnn3d import CNN3D
from jaxeeg.models.cnn_lstm import CNN2DLSTM, CNN3DLSTM
from jaxeeg.models.conformer import Conformer
from jaxeeg.models.convlstm import ConvLSTM
from jaxeeg.models.dense import DenseNetwork
from jaxeeg.models.dsan_cnn import DSANCNN
from jaxeeg.models.eegnet import EEGNet, PSDEEGNet
from jaxeeg.models.fusion import Fusion2DAttention, Fusion3D, Fusion3DAttention
from jaxeeg.models.shallow import ShallowConvNet

__all__ = [
    "CNN2DLSTM",
    "CNN3D",
    "CNN3DLSTM",
    "DSANCNN",
    "Conformer",
    "ConvLSTM",
    "EEGNet",
    "Fusion2DAttention",
    "Fusion3D",
    "Fusion3DAttention",
    "Output",
    "PSDEEGNet",
    "ShallowConvNet",
    "constrain",
]


# The models that have names.
MODELS: dict[str, Callable[..., Any]] = {
    "eegnet": EEGNet,
    "shallow": ShallowConvNet,
    "conformer": Conformer,
    "dsan-cnn": DSANCNN,
    "psd-eegnet": PSDEEGNet,
    "convlstm": ConvLSTM,
    "cnn3d": CNN3D,
    "fusion3d": Fusion3D,
    "fusion3d-attention": Fusion3DAttention,
    "fusion2d-attention": Fusion2DAttention,
    "cnn3d-lstm": CNN3DLSTM,
    "cnn2d-lstm": CNN2DLSTM,
    "dense": DenseNetwork,
}
