"""DAN: the deep adaptation network (Long et al. 2015)."""

from jaxeeg.losses import mmd
from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    check_weights,
    classification,
    ramp,
    remembering,
    unit_spread,
)
from jaxeeg.models.base import Params


@remembering
def dan(weight: float = 1.0) -> Method:
    """MK-MMD at both task-specific layers: the features and the classifier's output.

    Args:
        weight: Of the sum of the two discrepancies.

    Returns:
        A method with the terms "classification" and "mmd".

    >>> dan(0.5)
    <Method dan:weight=0.5: adapts to the target; by default on eegnet>
    """
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        features = mmd(*unit_spread(batch.source.features, batch.target.features))
        logits = mmd(*unit_spread(batch.source.logits, batch.target.logits))
        return classification(batch) | {"mmd": weight * ramp(batch.progress) * (features + logits)}

    return Method("dan", loss)
