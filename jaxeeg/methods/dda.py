"""DDA: deep domain adaptation for workload (Zhou et al. 2023)."""

from jaxeeg.losses.discrepancy import scaled_mmd
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.methods.parts.heads import adversarial, init_discriminator
from jaxeeg.models.base import Params, early_layer


@remembering
def dda(weight: float = 1.0, adversary: float = 1.0) -> Method:
    """MK-MMD on the early layer, and a discriminator on the features.

    Args:
        weight: Of the discrepancy.
        adversary: How strongly the model works against the discriminator.

    Returns:
        A method with the terms "classification", "mmd" and "domain".

    >>> dda(0.5)
    <Method dda:weight=0.5,adversary=1: adapts to the target; by default on eegnet>
    """

    def loss(params: Params, batch: Batch) -> Losses:
        source, target, ramped = batch.source, batch.target, ramp(batch.progress)
        return classification(batch) | {
            "mmd": weight * ramped * scaled_mmd(early_layer(source), early_layer(target)),
            "domain": adversarial(params, source.features, target.features, adversary * ramped),
        }

    return Method("dda", loss, lambda key, batch: init_discriminator(key, batch.source.features))
