"""DSAN: the deep subdomain adaptation network (Zhu et al. 2020; for workload, Sun and Li)."""

import jax

from jaxeeg.losses import lmmd
from jaxeeg.methods.base import Batch, Losses, Method, check_weights, classification, ramp
from jaxeeg.models.base import Params


def dsan(weight: float = 1.0, split: bool = False) -> Method:
    """Cross-entropy plus `weight` (λ) times the LMMD under the classifier's own pseudo-labels."""
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        source, target = batch.source, batch.target
        labels = jax.nn.one_hot(batch.labels, source.logits.shape[-1])
        discrepancy = lmmd(source.features, target.features, labels, jax.nn.softmax(target.logits))
        return classification(batch) | {"lmmd": weight * ramp(batch.progress) * discrepancy}

    return Method("dsan", loss, split_norm=split)
