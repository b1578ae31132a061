"""Flax modules. Each maps a batch to features and logits, and names the input that it takes."""

from jaxeeg.models.base import Output
from jaxeeg.models.conformer import Conformer
from jaxeeg.models.dsan_cnn import DSANCNN
from jaxeeg.models.eegnet import EEGNet, PSDEEGNet
from jaxeeg.models.shallow import ShallowConvNet

__all__ = ["DSANCNN", "Conformer", "EEGNet", "Output", "PSDEEGNet", "ShallowConvNet"]
