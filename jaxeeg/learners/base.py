"""What training a fold gives."""

from typing import Any, NamedTuple

import jax
import numpy as np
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
    """A fold's weights and predictions.

    Attributes:
        sample: "features" and any readouts, for the windows that `Task.sample` picks.
        kept: Marks the source domains that were trained on, if the method chooses among them.
    """

    weights: Weights
    probabilities: Float[AnyArray, "window classes"]
    history: dict[str, Float[AnyArray, "step"]]
    sample: dict[str, Float[AnyArray, "2 sample ..."]]
    kept: Bool[AnyArray, "domain"] | None = None

    @property
    def finite(self) -> bool:
        return all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(self))

    def cut_to(self, windows: int) -> "Trained":
        return self._replace(probabilities=self.probabilities[:windows])
