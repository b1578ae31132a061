"""Two-stage methods: pretrain on the sources, freeze the encoder, and adapt on its output.

A set of sources is pretrained and encoded once, however many targets it serves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt64

from jaxeeg.features.chunks import in_chunks
from jaxeeg.methods.base import Method
from jaxeeg.models.base import Output, Params
from jaxeeg.models.staged import apply_part
from jaxeeg.training.folds import Fold, Packer, Picks, Task
from jaxeeg.training.learner import Learner
from jaxeeg.training.outcomes import Trained
from jaxeeg.training.sweep import Resources, sweep, sweep_folds

# Pretrained parameters, by model, alignment, sources and seed.
Pretrained = dict[tuple[Any, ...], Params]


class _Encoded(nn.Module):
    """The second stage's model: its input is the frozen encoder's output already."""

    input_kind = "encoded"

    def __call__(self, x: Float[Array, "batch ..."], train: bool = False) -> Output:
        return Output(x, jnp.zeros((len(x), 0)))


def sweep_frozen(
    learner: Learner,
    pool: Float[np.ndarray, "window ..."],
    fingerprints: UInt64[np.ndarray, "window"],
    tasks: Sequence[Task],
    resources: Resources,
    pretrained: Pretrained,
) -> Iterator[tuple[int, Trained]]:
    """Like `sweep`. What `pretrained` lacks is trained and added, for the run's other learners."""
    keys = [
        (
            learner.model_name,
            learner.method.align,
            np.concatenate(task.sources).tobytes(),
            task.seed,
        )
        for task in tasks
    ]
    lacking = {key: task for key, task in zip(keys, tasks, strict=True) if key not in pretrained}
    # Progress counts folds, of which pretraining stands for half.
    share = 0.5 if lacking else 0.0
    if lacking:
        first_stage = replace(learner, method=learner.method._replace(adapts=False, adapter=None))
        unscored = [task._replace(score=task.score[:1]) for task in lacking.values()]
        part = resources.scaled(share * len(tasks) / len(lacking))
        for index, trained in sweep(first_stage, pool, fingerprints, unscored, part):
            pretrained[list(lacking)[index]] = trained.weights.variables["params"]

    adapter = learner.adapter
    method = Method(
        learner.method.name,
        adapter.loss,
        predict=lambda params, output: adapter.predict(params, output.features)["probabilities"],
    )
    pack = Packer(learner, pool, fingerprints, tasks)
    encode = _Encoder(learner, pool)
    order = sorted(range(len(tasks)), key=lambda index: keys[index][2:])

    def fold(index: int) -> Fold:
        params, packed = pretrained[keys[index]], pack(tasks[index])
        return encode(keys[index], params, packed)._replace(initial=adapter.init(params))

    second_stage = replace(learner, method=method, model=_Encoded(), summarise=adapter.summarise)
    outcomes = sweep_folds(
        second_stage,
        np.zeros(1, np.float32),
        map(fold, order),
        len(tasks),
        resources.scaled(1 - share),
    )
    for index, trained in zip(order, outcomes, strict=True):
        encoder = {"params": {"encoder": pretrained[keys[index]]["encoder"]}}
        weights = trained.weights._replace(variables=encoder)
        yield index, trained._replace(weights=weights).cut_to(len(tasks[index].score))


class _Encoder:
    """Gives a fold a pool of its own: the frozen encoder's output for its windows."""

    def __init__(self, learner: Learner, pool: Float[np.ndarray, "window ..."]) -> None:
        self._pool, self._key = pool, None

        def encode(params: Params, normalisers: Array, domains: Array, values: Array) -> Array:
            x = jax.vmap(learner.input.apply)(normalisers[domains], values)
            return apply_part(learner.model, "encode", params, x)

        self._encode = in_chunks(encode, shared=2)

    def __call__(self, key: Any, params: Params, fold: Fold) -> Fold:
        def encoded(picks: Picks) -> Float[np.ndarray, "window ..."]:
            return self._encode(
                params["encoder"], fold.normalisers, picks.domains, self._pool[picks.rows]
            )

        if key != self._key:
            self._key, self._source = key, encoded(fold.source)
        # The target's rows repeat, as padding and because the same ones are adapted on and scored.
        rows, places = np.unique(np.append(fold.adapt.rows, fold.score.rows), return_inverse=True)
        target = encoded(Picks(rows, np.full_like(rows, len(fold.normalisers) - 1)))
        spare = np.zeros((len(places) - len(rows), *target.shape[1:]), target.dtype)
        places = (len(self._source) + places).astype(np.int32)
        sources = np.arange(len(self._source), dtype=np.int32)
        return fold._replace(
            pool=np.concatenate([self._source, target, spare]),
            source=fold.source._replace(rows=sources),
            adapt=fold.adapt._replace(rows=places[: fold.adapt.rows.size]),
            score=fold.score._replace(
                rows=places[fold.adapt.rows.size :].reshape(fold.score.rows.shape)
            ),
        )
