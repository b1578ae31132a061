"""Information maximisation (Liang et al. 2020)."""

import jax
import jax.numpy as jnp

from jaxeeg.methods.base import Batch, Losses, Method, classification, entropy, ramp, remembering
from jaxeeg.models.base import Params


@remembering
def info_max(weight: float = 1.0, diversity: float = 1.0) -> Method:
    """Make the target's predictions confident and varied: minimise mean H(p) − H(mean p).

    This is the loss of SHOT, added to the sources' cross-entropy, with no layer frozen.

    Args:
        weight: Of the whole term.
        diversity: Of H(mean p), which assumes that the target's classes are about equally large.
            With 0 the method is entropy minimisation.

    Returns:
        A method with the terms "classification" and "information".

    >>> info_max(0.5)
    <Method info-max:weight=0.5,diversity=1: adapts to the target; by default on eegnet>
    """

    def loss(params: Params, batch: Batch) -> Losses:
        logits = batch.target.logits
        marginal = jax.nn.logsumexp(jax.nn.log_softmax(logits), axis=0)
        term = jnp.mean(entropy(logits)) - diversity * entropy(marginal)
        return classification(batch) | {"information": weight * ramp(batch.progress) * term}

    return Method("info-max", loss)
