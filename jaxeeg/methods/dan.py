"""DAN: the deep adaptation network (Long et al. 2015)."""

from jaxeeg.losses.discrepancy import scaled_mmd
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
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

    def loss(params: Params, batch: Batch) -> Losses:
        features = scaled_mmd(batch.source.features, batch.target.features)
        logits = scaled_mmd(batch.source.logits, batch.target.logits)
        return classification(batch) | {"mmd": weight * ramp(batch.progress) * (features + logits)}

    return Method("dan", loss)
