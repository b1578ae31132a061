"""Training methods. Each factory returns a `Method`: a few pure functions."""

from jaxeeg.methods.base import Batch, Method, ramp
from jaxeeg.methods.cda import cda
from jaxeeg.methods.cdan import cdan
from jaxeeg.methods.coral import coral
from jaxeeg.methods.cs_dasa import cs_dasa
from jaxeeg.methods.dan import dan
from jaxeeg.methods.dann import dann
from jaxeeg.methods.dda import dda
from jaxeeg.methods.ddc import ddc
from jaxeeg.methods.deep_jda import deep_jda
from jaxeeg.methods.dsan import dsan
from jaxeeg.methods.info_max import info_max
from jaxeeg.methods.la_msda import la_msda
from jaxeeg.methods.mcc import mcc
from jaxeeg.methods.mfsan import mfsan
from jaxeeg.methods.source_only import source_only

__all__ = [
    "Batch",
    "Method",
    "cda",
    "cdan",
    "coral",
    "cs_dasa",
    "dan",
    "dann",
    "dda",
    "ddc",
    "deep_jda",
    "dsan",
    "info_max",
    "la_msda",
    "mcc",
    "mfsan",
    "ramp",
    "source_only",
]
