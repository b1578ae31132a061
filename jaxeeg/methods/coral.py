"""Deep CORAL (Sun and Saenko 2016)."""

from jaxeeg.losses import discrepancy
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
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
        scaled = discrepancy.unit_spread(batch.source.features, batch.target.features)
        distance = discrepancy.coral(*scaled)
        return classification(batch) | {"coral": weight * ramp(batch.progress) * distance}

    return Method("coral", loss)
