"""Joint distribution adaptation in a network (Li et al. 2020): the CS-DASA paper's Novel-JDA."""

from jaxeeg.losses import association
from jaxeeg.losses.discrepancy import unit_spread
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.methods.parts.heads import adversarial, init_discriminator
from jaxeeg.models.base import Params, early_layer


@remembering
def deep_jda(weight: float = 0.3, adversary: float = 1.0) -> Method:
    """A discriminator aligns the marginal distributions, and association the conditional ones.

    Args:
        weight: Of association, at the features.
        adversary: How strongly the early layer works against the discriminator.

    Returns:
        A method with the terms "classification", "domain" and "association".

    >>> deep_jda()
    <Method deep-jda:weight=0.3,adversary=1: adapts to the target; by default on eegnet>
    """

    def loss(params: Params, batch: Batch) -> Losses:
        source, target, ramped = batch.source, batch.target, ramp(batch.progress)
        # As in attention, dot products of unit spread keep the softmax from saturating.
        scale = source.features.shape[-1] ** -0.25
        points = [scale * each for each in unit_spread(source.features, target.features)]
        domain = adversarial(params, early_layer(source), early_layer(target), adversary * ramped)
        walks = weight * ramped * association(points[0], points[1], batch.labels)
        return classification(batch) | {"domain": domain, "association": walks}

    return Method(
        "deep-jda", loss, lambda key, batch: init_discriminator(key, early_layer(batch.source))
    )
