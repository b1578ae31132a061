"""MFSAN: the multiple feature spaces adaptation network (Zhu et al. 2019)."""

import jax

from jaxeeg.losses import classifier_discrepancy, mmd
from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    check_weights,
    unit_spread,
)
from jaxeeg.methods.parts.multi_source import multi_source


def mfsan(weight: float = 1.0, agreement: float = 1.0, width: int = 256) -> Method:
    """MK-MMD in each source's subnet (`weight`), and classifiers that agree (`agreement`)."""
    check_weights(weight=weight, agreement=agreement)

    def adaptation(batch: Batch) -> Losses:
        spread = jax.vmap(unit_spread)(batch.source.features, batch.target.features)
        return {
            "mmd": weight * jax.vmap(mmd)(*spread).mean(),
            "discrepancy": agreement * classifier_discrepancy(jax.nn.softmax(batch.target.logits)),
        }

    return multi_source("mfsan", width, adaptation)
