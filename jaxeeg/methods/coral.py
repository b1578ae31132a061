"""Deep CORAL (Sun and Saenko 2016)."""

from jaxeeg import losses
from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    classification,
    ramp,
    remembering,
    unit_spread,
)
from jaxeeg.models.base import Params


@remembering
def coral(weight: float = 10.0) -> Method:
    """Matches the features' covariances.

    Args:
        weight: Of their distance. The default makes the term as large as an MMD.

    Returns:
        A method with the terms "classification" and "coral".

    >>> coral()
    <Method coral:weight=10: adapts to the target; by default on eegnet>
    """

    def loss(params: Params, batch: Batch) -> Losses:
        distance = losses.coral(*unit_spread(batch.source.features, batch.target.features))
        return classification(batch) | {"coral": weight * ramp(batch.progress) * distance}

    return Method("coral", loss)
