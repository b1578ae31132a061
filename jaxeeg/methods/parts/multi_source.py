"""What the multi-source methods share: a subnet and classifier for each source, vmapped."""

from collections.abc import Callable

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxeeg.losses import cross_entropy
from jaxeeg.methods.base import (
    Batch,
    Losses,
    Method,
    ramp,
)
from jaxeeg.methods.parts.heads import apply_head, init_head
from jaxeeg.models.base import Output, Params, check_sizes


def multi_source(name: str, width: int, adaptation: Callable[[Batch], Losses]) -> Method:
    """Sums the classifiers' cross-entropies, and predicts by their mean probability.

    `adaptation` gets the batch after the subnets, with a leading axis over sources on both sides.
    Its terms are means over sources, so they are multiplied by the number of sources: otherwise
    adaptation would fade as sources are added.
    """
    check_sizes(width=width)

    def init(key: PRNGKeyArray, example: Batch) -> Params:
        sources, _, classes = example.source.logits.shape
        return jax.vmap(lambda key: init_head(key, example.target.features, width, classes))(
            jax.random.split(key, sources)
        )

    def loss(params: Params, batch: Batch) -> Losses:
        source = jax.vmap(apply_head)(params, batch.source.features)
        target = _through_every_subnet(params, batch.target)
        supervised = jax.vmap(cross_entropy)(source.logits, batch.labels, batch.weights)
        strength = len(supervised) * ramp(batch.progress)
        terms = adaptation(batch._replace(source=source, target=target))
        return {"classification": supervised.sum()} | {key: strength * terms[key] for key in terms}

    def predict(params: Params, output: Output) -> Float[Array, "batch classes"]:
        return jax.nn.softmax(_through_every_subnet(params, output).logits).mean(axis=0)

    return Method(name, loss, init, predict, per_source=True, model="psd-eegnet")


def _through_every_subnet(params: Params, output: Output) -> Output:
    return jax.vmap(apply_head, (0, None))(params, output.features)
