"""CS-DASA: cross-subject deep adaptation with spatial attention (Chen et al. 2021)."""

from functools import partial
from typing import Literal

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxeeg.errors import require
from jaxeeg.losses import cross_entropy, lmmd, mmd
from jaxeeg.losses.discrepancy import unit_spread
from jaxeeg.methods.base import Adapter, Batch, Losses, Method, classification, remembering
from jaxeeg.models.base import Params, Staged, apply_part
from jaxeeg.models.cpu.attention import attend

Maps = Float[Array, "batch *space channel"]


@remembering
def cs_dasa(
    gamma: float = 0.2,
    attention: bool = True,
    discrepancy: Literal["mmd", "lmmd"] = "mmd",
    adapt_rate: float = 0.1,
    adapt_batch: int = 0,
    adapt_steps: int = 100,
) -> Method:
    """Pretrain on the sources, freeze the encoder, and adapt a branch of its own to the target.

    Args:
        gamma: The weight of the discrepancy between the branches, summed over their layers.
        attention: Whether the classifier also sees each map rearranged by the other domain's.
        discrepancy: MK-MMD as in the paper, or the LMMD that it proposes.
        adapt_rate: The second stage's learning rate, as a share of the pretraining's.
        adapt_batch: Its windows per domain and step. With 0, as many as in the pretraining.
        adapt_steps: Its steps, though never more than the pretraining's.

    Returns:
        A method with the terms "classification" and its discrepancy in the second stage.

    >>> cs_dasa(0.1).model
    'convlstm'
    """
    require(
        adapt_batch == 0 or 2 <= adapt_batch <= 8192,
        f"adapt_batch must be from 2 to 8,192, or 0 for --batch-size, not {adapt_batch}.",
    )
    require(adapt_steps >= 1, f"adapt_steps must be at least 1, not {adapt_steps}.")
    require(discrepancy in ("mmd", "lmmd"), f"discrepancy is mmd or lmmd, not {discrepancy!r}.")
    return Method(
        "cs-dasa",
        lambda params, batch: classification(batch),
        model="convlstm",
        adapter=lambda model: _adapter(gamma, attention, discrepancy, model)._replace(
            rate=adapt_rate, batch_size=adapt_batch, most_steps=adapt_steps
        ),
    )


def spatial_attention(own: Maps, partner: Maps) -> tuple[Maps, Float[Array, "batch *space"]]:
    """Equation 7, and how much attention each place got. Each column of A sums to 1."""
    flat, other = (each.reshape(len(each), -1, each.shape[-1]) for each in (own, partner))
    attended, shares = attend(flat, other)
    joined = jnp.concatenate([own, attended.reshape(own.shape)], axis=-1)
    return joined, shares.reshape(own.shape[:-1])


def _adapter(gamma: float, attention: bool, discrepancy: str, model: nn.Module) -> Adapter:
    require(
        isinstance(model, Staged),
        f"cs-dasa needs an encoder to freeze: convlstm or cnn3d, not {type(model).__name__}.",
    )

    def branch(params: Params, maps: Maps) -> list[Maps]:
        return apply_part(model, "specialise", params, maps)

    def logits(params: Params, own: Maps, partner: Maps) -> Float[Array, "batch classes"]:
        maps = spatial_attention(own, partner)[0] if attention else own
        return apply_part(model, "classify", params["head"], maps).logits

    def init(pretrained: Params) -> Params:
        head = pretrained["head"]
        if attention:  # the new channels start at zero, so the head starts as it was pretrained
            kernel = head["first"]["kernel"]
            wider = jnp.concatenate([kernel, jnp.zeros_like(kernel)], axis=-2)
            head = head | {"first": head["first"] | {"kernel": wider}}
        return {"source": pretrained["branch"], "target": pretrained["branch"], "head": head}

    def loss(params: Params, batch: Batch) -> Losses:
        source = branch(params["source"], batch.source.features)
        target = branch(params["target"], batch.target.features)
        scores = logits(params, source[-1], target[-1])
        # Only this term trains the target's branch, which a biased estimate would shrink.
        distance = partial(mmd, unbiased=True)
        if discrepancy == "lmmd":
            distance = partial(
                lmmd,
                source_classes=jax.nn.one_hot(batch.labels, scores.shape[-1]),
                target_classes=jax.nn.softmax(logits(params, target[-1], source[-1])),
            )
        layers = [
            distance(*unit_spread(s.reshape(len(s), -1), t.reshape(len(t), -1)))
            for s, t in zip(source, target, strict=True)
        ]
        supervised = cross_entropy(scores, batch.labels, batch.weights)
        return {"classification": supervised, discrepancy: gamma * jnp.sum(jnp.stack(layers))}

    def summarise(params: Params, source: Maps) -> Params:
        return {"partner": branch(params["source"], source)[-1].mean(axis=0)}

    def predict(params: Params, maps: Maps) -> dict[str, Array]:
        own = branch(params["target"], maps)[-1]
        partner = jnp.broadcast_to(params["partner"], own.shape)
        readouts = {"attention": spatial_attention(own, partner)[1]} if attention else {}
        return readouts | {
            "probabilities": jax.nn.softmax(logits(params, own, partner)),
            "features": own.reshape(len(own), -1),
            "source_features": branch(params["source"], maps)[-1].reshape(len(own), -1),
        }

    return Adapter(init, loss, summarise, predict)
