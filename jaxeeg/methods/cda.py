"""CDA: custom domain adaptation (Jiménez-Guarneros and Gómez-Gil 2020)."""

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


def cda(weight: float = 1.0) -> Method:
    """MK-MMD on the features, with each domain batch-normalised by itself throughout training."""
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        discrepancy = mmd(*unit_spread(batch.source.features, batch.target.features))
        return classification(batch) | {"mmd": weight * ramp(batch.progress) * discrepancy}

    return Method("cda", loss, split_norm=True)
