"""The methods that have names."""

from collections.abc import Callable

from jaxeeg.methods.base import Method
from jaxeeg.methods.cda import cda
from jaxeeg.methods.coral import coral
from jaxeeg.methods.dan import dan
from jaxeeg.methods.dann import dann
from jaxeeg.methods.dda import dda
from jaxeeg.methods.ddc import ddc
from jaxeeg.methods.deep_jda import deep_jda
from jaxeeg.methods.dsan import dsan
from jaxeeg.methods.la_msda import la_msda
from jaxeeg.methods.mfsan import mfsan
from jaxeeg.methods.source_only import source_only

METHODS: dict[str, Callable[..., Method]] = {
    "source-only": source_only,
    "dan": dan,
    "ddc": ddc,
    "cda": cda,
    "dda": dda,
    "coral": coral,
    "dann": dann,
    "deep-jda": deep_jda,
    "dsan": dsan,
    "mfsan": mfsan,
    "la-msda": la_msda,
}
