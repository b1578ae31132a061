"""DSAN: the deep subdomain adaptation network (Zhu et al. 2020; for workload, Sun and Li)."""

import jax
from jaxtyping import Array, Float, Int

from jaxeeg.losses import confidence_weighted, lmmd
from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    check_weights,
    classification,
    ramp,
    unit_spread,
)
from jaxeeg.models.base import Output, Params


def dsan(weight: float = 1.0, confidence: bool = False) -> Method:
    """Cross-entropy plus `weight` (λ) times the LMMD under the classifier's own pseudo-labels.

    With `confidence`, a target window counts by how sure its pseudo-label is.
    """
    check_weights(weight=weight)

    def loss(params: Params, batch: Batch) -> Losses:
        discrepancy = subdomain_discrepancy(batch.source, batch.target, batch.labels, confidence)
        return classification(batch) | {"lmmd": weight * ramp(batch.progress) * discrepancy}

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
