"""MCC: minimum class confusion (Jin et al. 2020)."""

import jax
import jax.numpy as jnp

from jaxeeg.errors import require
from jaxeeg.methods.base import Batch, Losses, Method, classification, entropy, ramp, remembering
from jaxeeg.models.base import Params


@remembering
def mcc(weight: float = 1.0, temperature: float = 2.5) -> Method:
    """Minimise what lies off the diagonal of the target's class confusion, C = Pᵀ W P.

    P holds softmax(logits / temperature), and W weights each window by 1 + exp(−entropy), without
    a gradient. Each row of C is normalised to sum to 1.

    Args:
        weight: Of the mean confusion of a class.
        temperature: Softens overconfident predictions.

    Returns:
        A method with the terms "classification" and "confusion".

    >>> mcc(0.5)
    <Method mcc:weight=0.5,temperature=2.5: adapts to the target; by default on eegnet>
    """
    traced = isinstance(temperature, jax.core.Tracer)
    require(traced or temperature > 0, "mcc's temperature must be positive.")

    def loss(params: Params, batch: Batch) -> Losses:
        logits = batch.target.logits / temperature
        certainty = jax.lax.stop_gradient(1 + jnp.exp(-entropy(logits)))
        probabilities = jax.nn.softmax(logits)
        confusion = (probabilities.T * certainty) @ probabilities
        term = 1 - jnp.mean(confusion.diagonal() / (confusion.sum(axis=1) + 1e-12))
        return classification(batch) | {"confusion": weight * ramp(batch.progress) * term}

    return Method("mcc", loss)
