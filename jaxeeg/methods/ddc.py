"""DDC: deep domain confusion (Tzeng et al. 2014)."""

import jax
from jaxtyping import PRNGKeyArray

from jaxeeg.losses import linear_mmd
from jaxeeg.methods.base import Batch, Losses, Method, classification, ramp, remembering
from jaxeeg.methods.parts.heads import apply_head, init_head
from jaxeeg.models.base import Output, Params, check_sizes


@remembering
def ddc(weight: float = 0.25, width: int = 64) -> Method:
    """Adds one narrow adaptation layer before the classifier, and matches its means.

    Args:
        weight: Of the squared distance between the means.
        width: Units in the adaptation layer.

    Returns:
        A method with the terms "classification" and "linear_mmd".

    >>> ddc(width=32)
    <Method ddc:weight=0.25,width=32: adapts to the target; by default on eegnet>
    """
    check_sizes(width=width)

    def init(key: PRNGKeyArray, example: Batch) -> Params:
        return init_head(key, example.source.features, width, example.source.logits.shape[-1])

    def loss(params: Params, batch: Batch) -> Losses:
        source = apply_head(params, batch.source.features)
        target = apply_head(params, batch.target.features)
        distance = weight * ramp(batch.progress) * linear_mmd(source.features, target.features)
        return classification(batch._replace(source=source)) | {"linear_mmd": distance}

    def predict(params: Params, output: Output) -> jax.Array:
        return jax.nn.softmax(apply_head(params, output.features).logits)

    return Method("ddc", loss, init, predict)
