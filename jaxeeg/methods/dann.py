"""DANN: the domain-adversarial neural network (Ganin and Lempitsky 2015)."""

from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    check_weights,
    classification,
    ramp,
)
from jaxeeg.methods.parts.heads import adversarial, init_discriminator
from jaxeeg.models.base import Params


def dann(weight: float = 1.0) -> Method:
    """A discriminator learns to tell the domains' features apart, behind a gradient reversal."""
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        strength = weight * ramp(batch.progress)
        domain = adversarial(params, batch.source.features, batch.target.features, strength)
        return classification(batch) | {"domain": domain}

    return Method("dann", loss, lambda key, batch: init_discriminator(key, batch.source.features))
