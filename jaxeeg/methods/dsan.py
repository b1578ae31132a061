"""DSAN: the deep subdomain adaptation network (Zhu et al. 2021; for workload, Sun and Li)."""

import jax
from jaxtyping import Array, Float, Int

from jaxeeg.losses.discrepancy import confidence_weighted, lmmd, unit_spread
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.models.base import Output, Params


@remembering
def dsan(weight: float = 1.0, confidence: bool = False, ramped: bool = True) -> Method:
    """Cross-entropy plus the LMMD under the classifier's own pseudo-labels.

    Args:
        weight: λ, of the LMMD.
        confidence: Whether a target window counts by how sure its pseudo-label is.
        ramped: Whether λ rises from 0 over training. In the paper it is constant.

    Returns:
        A method with the terms "classification" and "lmmd".

    >>> dsan(0.5).model
    'eegnet'
    """

    def loss(params: Params, batch: Batch) -> Losses:
        discrepancy = subdomain_discrepancy(batch.source, batch.target, batch.labels, confidence)
        strength = weight * ramp(batch.progress) if ramped else weight
        return classification(batch) | {"lmmd": strength * discrepancy}

    return Method("dsan", loss)


def subdomain_discrepancy(
    source: Output, target: Output, labels: Int[Array, "batch"], confidence: bool = False
) -> Float[Array, ""]:
    guesses = jax.nn.softmax(target.logits)
    return lmmd(
        *unit_spread(source.features, target.features),
        jax.nn.one_hot(labels, guesses.shape[-1]),
        confidence_weighted(guesses) if confidence else guesses,
    )
