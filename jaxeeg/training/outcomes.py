"""What training a fold gives."""

from typing import Any, NamedTuple

from jaxtyping import Bool, Float

from jaxeeg.models.base import Params

# Made on a device and used on the host, or the other way round.
AnyArray = Any


class Weights(NamedTuple):
    """All that predicting the target takes: the model's, the method's, and the target's own."""

    variables: Params
    method: Params
    normaliser: Any


class Trained(NamedTuple):
    """`kept` marks the source domains that were trained on, if the method chooses among them."""

    weights: Weights
    probabilities: Float[AnyArray, "window classes"]
    history: dict[str, Float[AnyArray, "step"]]
    kept: Bool[AnyArray, "domain"] | None = None

    def cut_to(self, windows: int) -> "Trained":
        return self._replace(probabilities=self.probabilities[:windows])
