"""What the library expects of a model.

A model is a Flax module, built as ``Model(n_classes=k)`` and called as ``model(x, train=...)``.
It returns features and logits. It may also have:

- ``input_kind``: a key of `jaxeeg.features.inputs.INPUTS`; "waveform" if absent;
- ``learning_rate``: its default peak rate; 0.001 if absent;
- ``constrain(params)``: a projection that is applied after every update.
"""

from typing import Any, NamedTuple

import flax.linen as nn
from jaxtyping import Array, Float

from jaxeeg.errors import unknown
from jaxeeg.features.inputs import INPUTS, Input

Params = dict[str, Any]


class Output(NamedTuple):
    """`features` are what adaptation losses compare between domains."""

    features: Float[Array, "*batch features"]
    logits: Float[Array, "*batch classes"]


def input_of(model: nn.Module) -> Input:
    kind = getattr(model, "input_kind", "waveform")
    if kind not in INPUTS:
        raise unknown("input_kind", kind, INPUTS)
    return INPUTS[kind]


def learning_rate_of(model: nn.Module) -> float:
    return getattr(model, "learning_rate", 1e-3)


def constrain(model: nn.Module, params: Params) -> Params:
    return model.constrain(params) if hasattr(model, "constrain") else params
