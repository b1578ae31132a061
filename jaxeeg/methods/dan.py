"""DAN: the deep adaptation network (Long et al. 2015)."""

from jaxeeg.losses import mmd
from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    check_weights,
    classification,
    ramp,
    unit_spread,
)
from jaxeeg.models.base import Params


def dan(weight: float = 1.0) -> Method:
    """MK-MMD at both task-specific layers: the features and the classifier's output."""
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        features = mmd(*unit_spread(batch.source.features, batch.target.features))
        logits = mmd(*unit_spread(batch.source.logits, batch.target.logits))
        return classification(batch) | {"mmd": weight * ramp(batch.progress) * (features + logits)}

    return Method("dan", loss)
