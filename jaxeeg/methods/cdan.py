"""CDAN: the conditional domain adversarial network (Long et al. 2018)."""

import jax
from jaxtyping import Array, Float

from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.methods.parts.heads import adversarial, init_discriminator
from jaxeeg.models.base import Output, Params


@remembering
def cdan(weight: float = 1.0) -> Method:
    """DANN whose discriminator sees the outer product of the features and the predictions.

    Args:
        weight: How strongly the model works against the discriminator.

    Returns:
        A method with the terms "classification" and "domain".

    >>> cdan(0.5)
    <Method cdan:weight=0.5: adapts to the target; by default on eegnet>
    """

    def loss(params: Params, batch: Batch) -> Losses:
        source, target = multilinear_map(batch.source), multilinear_map(batch.target)
        domain = adversarial(params, source, target, weight * ramp(batch.progress))
        return classification(batch) | {"domain": domain}

    return Method(
        "cdan", loss, lambda key, batch: init_discriminator(key, multilinear_map(batch.source))
    )


def multilinear_map(output: Output) -> Float[Array, "batch classes*features"]:
    """Probabilities ⊗ features for each window. No gradient flows through the probabilities."""
    probabilities = jax.lax.stop_gradient(jax.nn.softmax(output.logits))
    return jax.lax.collapse(probabilities[:, :, None] * output.features[:, None], 1)
