"""Flax modules. Each maps a batch to features and logits, and names the input that it takes."""

from jaxeeg.models.base import Output
from jaxeeg.models.eegnet import EEGNet

__all__ = ["EEGNet", "Output"]
