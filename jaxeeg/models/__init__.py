"""Flax modules. Each maps a batch to features and logits, and names the input that it takes."""

from jaxeeg.models.base import Output, constrain
from jaxeeg.models.cnn3d import CNN3D
from jaxeeg.models.cnn_lstm import CNN2DLSTM, CNN3DLSTM
from jaxeeg.models.conformer import Conformer
from jaxeeg.models.convlstm import ConvLSTM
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
