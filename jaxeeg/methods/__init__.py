"""Training methods. Each factory returns a `Method`: a few pure functions."""

from jaxeeg.methods.base import Batch, Method, ramp
from jaxeeg.methods.dsan import dsan
from jaxeeg.methods.source_only import source_only

__all__ = ["Batch", "Method", "dsan", "ramp", "source_only"]
