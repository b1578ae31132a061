"""The methods that have names."""

from collections.abc import Callable

from jaxeeg.methods.base import Method
from jaxeeg.methods.dsan import dsan
from jaxeeg.methods.source_only import source_only

METHODS: dict[str, Callable[..., Method]] = {
    "source-only": source_only,
    "dsan": dsan,
}
