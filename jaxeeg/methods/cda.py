"""CDA: custom domain adaptation (Jiménez-Guarneros and Gómez-Gil 2020)."""

from jaxeeg.losses.discrepancy import scaled_mmd
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.models.base import Params


@remembering
def cda(weight: float = 1.0) -> Method:
    """MK-MMD on the features, with each domain batch-normalised by itself throughout training.

    Args:
        weight: Of the discrepancy.

    Returns:
        A method with the terms "classification" and "mmd".

    >>> cda().split_norm
    True
    """

    def loss(params: Params, batch: Batch) -> Losses:
        discrepancy = scaled_mmd(batch.source.features, batch.target.features)
        return classification(batch) | {"mmd": weight * ramp(batch.progress) * discrepancy}

    return Method("cda", loss, split_norm=True)
