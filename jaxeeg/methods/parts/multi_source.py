"""What the multi-source methods share: a subnet and classifier for each source, vmapped."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxeeg.losses import cross_entropy
from jaxeeg.methods.base import Batch, Losses, Method, ramp
from jaxeeg.methods.parts.heads import apply_head, init_head
from jaxeeg.models.base import Output, Params, check_sizes

_THRESHOLD_ROUNDS = 200
_ALIKE_RATE = 0.1


def multi_source(
    name: str, width: int, thresholds: bool, alike: bool, adaptation: Callable[[Batch], Losses]
) -> Method:
    """Sums the classifiers' cross-entropies, and predicts by their mean probability.

    `adaptation` gets the batch after the subnets, with a leading axis over sources on both sides.
    Its terms are means over sources, so they are multiplied by the number of sources: otherwise
    adaptation would fade as sources are added.

    Subnets that are `alike` start from the same weights and learn slowly. Otherwise each fits its
    source by itself, and the shared network never has to find what the sources have in common.
    """
    check_sizes(width=width)

    def init(key: PRNGKeyArray, example: Batch) -> Params:
        sources, _, classes = example.source.logits.shape
        keys = jnp.stack([key] * sources) if alike else jax.random.split(key, sources)
        return jax.vmap(lambda key: init_head(key, example.target.features, width, classes))(keys)

    def loss(params: Params, batch: Batch) -> Losses:
        source = jax.vmap(apply_head)(params, batch.source.features)
        target = _through_every_subnet(params, batch.target)
        supervised = jax.vmap(cross_entropy)(source.logits, batch.labels, batch.weights)
        strength = len(supervised) * ramp(batch.progress)
        terms = adaptation(batch._replace(source=source, target=target))
        return {"classification": supervised.sum()} | {key: strength * terms[key] for key in terms}

    def predict(params: Params, output: Output) -> Float[Array, "batch classes"]:
        return jax.nn.softmax(_through_every_subnet(params, output).logits).mean(axis=0)

    return Method(
        name,
        loss,
        init,
        predict,
        per_source=True,
        model="psd-eegnet",
        finish=_with_fair_thresholds if thresholds else None,
        rate=_ALIKE_RATE if alike else 1.0,
    )


def _with_fair_thresholds(params: Params, batch: Batch) -> Params:
    """Shift each classifier's bias until it favours no class on the other sources' windows.

    A classifier fits its own source perfectly, however the classes are weighted. Another person's
    classes lie closer together along its direction, and both on the side of the larger class.
    """
    sources, _, classes = batch.source.logits.shape

    def shift(own: tuple[Params, Array]) -> Float[Array, "classes"]:
        head, index = own
        others = (jnp.arange(sources) != index)[:, None, None]
        members = jax.nn.one_hot(batch.labels, classes) * others
        counts = members.sum(axis=(0, 1))
        weights = members @ (1 / jnp.maximum(counts, 1))
        logits = apply_head(head, batch.source.features).logits

        # At the fixed point, each class is given as much weight as its own windows have: 1.
        def improved(_: int, bias: Array) -> Array:
            given = jnp.einsum("sb,sbc->c", weights, jax.nn.softmax(logits + bias))
            return bias - jnp.where(counts > 0, jnp.log(given + 1e-9), 0)

        return jax.lax.fori_loop(0, _THRESHOLD_ROUNDS, improved, jnp.zeros(classes))

    shifts = jax.lax.map(shift, (params, jnp.arange(sources)))
    return params | {"output": params["output"] | {"bias": params["output"]["bias"] + shifts}}


def _through_every_subnet(params: Params, output: Output) -> Output:
    return jax.vmap(apply_head, (0, None))(params, output.features)
