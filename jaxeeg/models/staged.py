"""Networks in three parts, which CS-DASA can freeze, duplicate and join."""

from typing import Any

import flax.linen as nn
from jaxtyping import Array, Float

from jaxeeg.models.base import Output, Params


class Staged(nn.Module):
    """A subclass sets up three modules, whose maps have their channels last.

    - ``encoder(x)`` gives maps;
    - ``branch(maps)`` gives the maps after each of its layers;
    - ``head(maps, train)`` gives an `Output`. Its first layer is named "first", and that layer's
      kernel has the input channels on its second axis from the end.
    """

    def __call__(self, x: Float[Array, "batch ..."], train: bool = False) -> Output:
        maps = self.specialise(self.encode(x))[-1]
        return self.classify(maps, train)._replace(early=maps.reshape(len(x), -1))

    def encode(self, x: Float[Array, "batch ..."]) -> Float[Array, "batch *space channel"]:
        return self.encoder(x)

    def specialise(self, maps: Float[Array, "batch *space channel"]) -> list[Array]:
        return self.branch(maps)

    def classify(self, maps: Float[Array, "batch *space channel"], train: bool = False) -> Output:
        return self.head(maps, train)


def apply_part(model: nn.Module, method: str, params: Params, x: Array) -> Any:
    """Run "encode", "specialise" or "classify" with that part's parameters alone."""
    part = {"encode": "encoder", "specialise": "branch", "classify": "head"}[method]
    return model.apply({"params": {part: params}}, x, method=method)
