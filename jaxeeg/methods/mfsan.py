"""MFSAN: the multiple feature spaces adaptation network (Zhu et al. 2019)."""

import jax

from jaxeeg.losses import classifier_discrepancy
from jaxeeg.losses.discrepancy import scaled_mmd
from jaxeeg.methods.base import Batch, Losses, Method, remembering
from jaxeeg.methods.parts.multi_source import multi_source


@remembering
def mfsan(
    weight: float = 1.0,
    agreement: float = 1.0,
    width: int = 256,
    thresholds: bool = True,
    alike: bool = True,
) -> Method:
    """MK-MMD in each source's subnet, and classifiers that agree.

    Args:
        weight: Of the discrepancy.
        agreement: Of the classifiers' disagreement on the target.
        width: Units in each subnet.
        thresholds: Whether each classifier's threshold is set on the other sources after training.
        alike: Whether the subnets start from the same weights, and learn at a tenth of the rate.

    Returns:
        A method with the terms "classification", "mmd" and "discrepancy".

    >>> mfsan(width=64).per_source
    True
    """

    def adaptation(batch: Batch) -> Losses:
        distances = jax.vmap(scaled_mmd)(batch.source.features, batch.target.features)
        return {
            "mmd": weight * distances.mean(),
            "discrepancy": agreement * classifier_discrepancy(jax.nn.softmax(batch.target.logits)),
        }

    return multi_source("mfsan", width, thresholds, alike, adaptation)
