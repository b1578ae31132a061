"""Training methods. Each factory returns a `Method`: a few pure functions."""

from jaxeeg.methods.base import Batch, Method, ramp
from jaxeeg.methods.cda import cda
from jaxeeg.methods.coral import coral
from jaxeeg.methods.cs_dasa import cs_dasa
from jaxeeg.methods.dan import dan
from jaxeeg.methods.dann import dann
from jaxeeg.methods.dda import dda
from jaxeeg.methods.ddc import ddc
from jaxeeg.methods.deep_jda import deep_jda
from jaxeeg.methods.dsan import dsan
from jaxeeg.methods.la_msda import la_msda
from jaxeeg.methods.mfsan import mfsan
from jaxeeg.methods.source_only import source_only

__all__ = [
    "Batch",
    "Method",
    "cda",
    "coral",
    "cs_dasa",
    "dan",
    "dann",
    "dda",
    "ddc",
    "deep_jda",
    "dsan",
    "la_msda",
    "mfsan",
    "ramp",
    "source_only",
]
