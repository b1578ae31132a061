"""DSAN: the deep subdomain adaptation network (Zhu et al. 2020; for workload, Sun and Li)."""

import jax

from jaxeeg.losses import lmmd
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


def dsan(weight: float = 1.0) -> Method:
    """Cross-entropy plus `weight` (λ) times the LMMD under the classifier's own pseudo-labels."""
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        source, target = unit_spread(batch.source.features, batch.target.features)
        labels = jax.nn.one_hot(batch.labels, batch.source.logits.shape[-1])
        discrepancy = lmmd(source, target, labels, jax.nn.softmax(batch.target.logits))
        return classification(batch) | {"lmmd": weight * ramp(batch.progress) * discrepancy}

    return Method("dsan", loss)
