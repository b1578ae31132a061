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
from jaxeeg.learners.base import Trained
from jaxeeg.learners.gradient.learner import Learner
from jaxeeg.learners.gradient.packing import SAMPLE, Fold, Packer, Picks, Task
from jaxeeg.learners.gradient.sweep import sweep, sweep_folds
from jaxeeg.methods.base import Method
from jaxeeg.models.base import Output, Params
from jaxeeg.models.staged import apply_part
from jaxeeg.parallel.grid import Resources

# Pretrained parameters, by model, alignment, sources, seed and learning rate.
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
            (learner.knobs | dict(task.knobs))["learning_rate"],
        )
        for task in tasks
    ]
    lacking = {key: task for key, task in zip(keys, tasks, strict=True) if key not in pretrained}
    # Progress counts folds, of which pretraining stands for half.
    share = 0.5 if lacking else 0.0
    if lacking:
        supervised = learner.method._replace(adapts=False, adapter=None)
        first_stage = replace(learner, method=supervised, options={}, retune=None)
        unscored = [
            task._replace(
                adapt=task.sources[0],
                score=task.sources[0][:1],
                knobs=(("learning_rate", key[-1]),),
            )
            for key, task in lacking.items()
        ]
        part = resources.scaled(share * len(tasks) / len(lacking)).lasting()
        for index, trained in sweep(first_stage, pool, fingerprints, unscored, part):
            pretrained[list(lacking)[index]] = trained.weights.variables["params"]

    pack = Packer(learner, pool, fingerprints, tasks)
    encode, init = _Encoder(learner, pool), jax.jit(learner.adapter.init)
    order = sorted(range(len(tasks)), key=lambda index: keys[index][2:])

    def fold(index: int) -> Fold:
        params, packed = pretrained[keys[index]], pack(tasks[index])
        initial = jax.device_get(init(jax.device_put(params)))
        return encode(keys[index], params, packed)._replace(initial=initial)

    outcomes = sweep_folds(
        second_stage(learner),
        np.zeros(1, np.float32),
        [tasks[index] for index in order],
        map(fold, order),
        resources.scaled(1 - share),
    )
    for index, trained in zip(order, outcomes, strict=True):
        encoder = {"params": {"encoder": pretrained[keys[index]]["encoder"]}}
        yield index, trained._replace(weights=trained.weights._replace(variables=encoder))


def second_stage(learner: Learner) -> Learner:
    def adapting(**options: Any) -> Method:
        tuned = replace(learner, method=learner.tuned(options))
        return Method(learner.method.name, tuned.adapter.loss)

    method = adapting(**learner.options)
    return replace(learner, method=method, model=_Encoded(), retune=adapting, stage=learner.adapter)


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
        first, count, target = len(self._source), fold.adapt.rows.size, len(fold.normalisers) - 1
        wanted = np.append(fold.adapt.rows, fold.score.rows)
        own = np.append(fold.adapt.domains, fold.score.domains) == target
        rows, inverse = np.unique(wanted[own], return_inverse=True)
        places = np.zeros(len(wanted), np.int32)
        places[own] = first + inverse
        order = np.argsort(fold.source.rows)
        places[~own] = order[np.searchsorted(fold.source.rows, wanted[~own], sorter=order)]
        pool = np.zeros((first + len(wanted) - 2 * SAMPLE, *self._source.shape[1:]), np.float32)
        pool[:first] = self._source
        pool[first : first + len(rows)] = encoded(Picks(rows, np.full_like(rows, target)))
        return fold._replace(
            pool=pool,
            source=fold.source._replace(rows=np.arange(first, dtype=np.int32)),
            adapt=fold.adapt._replace(rows=places[:count]),
            score=fold.score._replace(rows=places[count:].reshape(fold.score.rows.shape)),
        )
