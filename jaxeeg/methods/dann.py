"""DANN: the domain-adversarial neural network (Ganin and Lempitsky 2015)."""

from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.methods.parts.heads import adversarial, init_discriminator
from jaxeeg.models.base import Params


@remembering
def dann(weight: float = 1.0) -> Method:
    """A discriminator learns to tell the domains' features apart, behind a gradient reversal.

    Args:
        weight: How strongly the model works against the discriminator.

    Returns:
        A method with the terms "classification" and "domain".

    >>> dann(0.5)
    <Method dann:weight=0.5: adapts to the target; by default on eegnet>
    """

    def loss(params: Params, batch: Batch) -> Losses:
        strength = weight * ramp(batch.progress)
        domain = adversarial(params, batch.source.features, batch.target.features, strength)
        return classification(batch) | {"domain": domain}

    return Method("dann", loss, lambda key, batch: init_discriminator(key, batch.source.features))
