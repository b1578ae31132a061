"""Two-stage methods: pretrain on the sources, freeze the encoder, and adapt on its output.

A set of sources is pretrained and encoded once, however many targets it serves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from jaxeeg.compiling import BRIEF, Program, digest, in_chunks
from jaxeeg.learners.base import SAMPLE, Learner, Pool, Signals, Trained
from jaxeeg.learners.gradient.learner import GradientLearner
from jaxeeg.learners.gradient.packing import Packed, Packer, Picks
from jaxeeg.learners.gradient.recipe import Hyperparameters, Recipe
from jaxeeg.learners.gradient.sweep import Values, sweep, sweep_packed
from jaxeeg.learners.gradient.trainer import Inputs
from jaxeeg.methods.base import Adapter, Batch, Method
from jaxeeg.models.base import Output, Params, apply_part
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.folds import Fold


@dataclass(frozen=True, kw_only=True, eq=False)
class TwoStageLearner(GradientLearner):
    def fit(
        self, pool: Pool, folds: Sequence[Fold], resources: Resources
    ) -> Iterator[tuple[int, Trained]]:
        values, keys = self.input.extract(pool.signals), list(map(self._pretraining_key, folds))
        lacking = {
            key: fold for key, fold in zip(keys, folds, strict=True) if key not in pool.shared
        }
        # Progress counts folds, of which pretraining stands for half.
        share = 0.5 if lacking else 0.0
        if lacking:
            part = resources.scaled(share * len(folds) / len(lacking)).lasting()
            self._pretrain(pool, values, lacking, part)

        pack, encode = Packer(self.recipe, pool, values, folds), _Encoder(self, values)
        init = Program(lambda numbers, params: self.adapter(numbers).init(params), BRIEF)
        # Folds that differ only in hyperparameters follow each other, and share their encoding.
        kinds = [(key, *_target_of(fold)) for key, fold in zip(keys, folds, strict=True)]
        order, ablations = sorted(range(len(folds)), key=kinds.__getitem__), {}

        def encoded() -> Iterator[Packed]:
            for _, alike in groupby(order, kinds.__getitem__):
                first, *others = alike
                params = pool.shared[keys[first]]
                packed = encode(keys[first], params, pack(folds[first]))
                ablated = encode.ablations(params, packed, folds[first])
                for index in (first, *others):
                    numbers, ablations[index] = pack(folds[index]).hyperparameters, ablated
                    initial = jax.device_get(init(*jax.device_put((numbers, params))))
                    yield packed._replace(hyperparameters=numbers, initial=initial)

        outcomes = sweep_packed(
            self.second_stage(),
            np.zeros(1, np.float32),
            [folds[index] for index in order],
            encoded(),
            resources.scaled(1 - share),
        )
        for index, trained in zip(order, outcomes, strict=True):
            encoder = pool.shared[keys[index]]["encoder"]
            weights = trained.weights._replace(variables={"params": {"encoder": encoder}})
            yield index, trained._replace(weights=weights, ablations=ablations.pop(index))

    def describe(self) -> dict[str, Any]:
        """With the second stage's settings, if they are not the first's."""
        second, rate = self.second_stage(), self.adapter(self.hyperparameters).rate
        if (second.steps, second.batch_size, rate) == (self.steps, self.batch_size, 1):
            return super().describe()
        own = {"steps": second.steps, "batch_size": second.batch_size, "rate": rate}
        return super().describe() | {"second_stage": own}

    def fingerprint(self) -> str | None:
        """That of the pretraining, and of one batch through every part of the second stage."""
        adapter, size = self.adapter(self.hyperparameters), self.second_stage().batch_size

        def once(key: Array, x: Inputs, labels: Array, weights: Array, progress: Array) -> Any:
            params = self.model.init(key, x[0], train=False)["params"]
            maps = [apply_part(self.model, "encode", params["encoder"], each) for each in x]
            source, target = (Output(each, jnp.zeros((size, 0))) for each in maps)
            batch, own = Batch(source, target, labels, weights, progress), adapter.init(params)
            learnt = jax.value_and_grad(lambda own: optax.tree.sum(adapter.loss(own, batch)))(own)
            return learnt, adapter.predict(own | adapter.summarise(own, maps[0]), maps[1])

        if (first := super().fingerprint()) is None:
            return None
        x = jax.ShapeDtypeStruct((2, size, *self.one_input.shape), self.one_input.dtype)
        rest = np.zeros(size, np.int32), np.ones(size, np.float32), np.float32(0)
        with self._trying():
            second = digest(jax.jit(once).lower(jax.random.key(0), x, *rest))
        return second and first + second

    def checked(self, signals: Signals) -> Learner:
        self.adapter(self.hyperparameters)
        return super().checked(signals)

    def read_out(
        self, hyperparameters: Hyperparameters, variables: Params, own: Params, x: Inputs
    ) -> dict[str, Array]:
        maps = apply_part(self.model, "encode", variables["params"]["encoder"], x)
        return self.adapter(hyperparameters).predict(own, maps)

    def adapter(self, hyperparameters: Hyperparameters) -> Adapter:
        build = self.tuned(hyperparameters).adapter
        assert build is not None
        return build(self.model)

    def first_stage(self) -> Recipe:
        supervised = self.method._replace(adapts=False, adapter=None)
        return self.recipe._replace(
            name=(self.family, "pretraining"),
            method=supervised,
            hyperparameters={"learning_rate": self.learning_rate},
            tuned=lambda _: supervised,
            read_out=None,
        )

    def second_stage(self) -> Recipe:
        def tuned(numbers: Hyperparameters) -> Method:
            return Method(self.name, self.adapter(numbers).loss, rate=self.adapter(numbers).rate)

        adapter = self.adapter(self.hyperparameters)
        return self.recipe._replace(
            name=(self.family, (True, True)),
            method=tuned(self.hyperparameters),
            model=_Identity(),
            input=self.input._replace(apply=lambda normaliser, maps: maps),
            steps=min(self.steps, adapter.most_steps or self.steps),
            batch_size=adapter.batch_size or self.batch_size,
            tuned=tuned,
            augment=None,
            pretrained=None,
            read_out=lambda numbers, _, own, x: self.adapter(numbers).predict(own, x),
            summarise=lambda numbers, own, x: own | self.adapter(numbers).summarise(own, x),
        )

    def _pretraining_key(self, fold: Fold) -> tuple[Any, ...]:
        """The learners of a run have the same optimiser and pretrained weights."""
        loop: tuple[Any, ...] = (
            self.steps,
            self.batch_size,
            self.precision,
            self.balance,
            self.schedule,
        )
        loop += self.weight_decay, repr(self.augment)
        sources = np.concatenate(fold.sources)
        rate = dict(fold.hyperparameters).get("learning_rate", self.learning_rate)
        how = self.model_name, self.method.align, self.method.early_stopping
        return "pretrained", *how, loop, sources.tobytes(), fold.seed, rate

    def _pretrain(
        self, pool: Pool, values: Values, folds: dict[tuple[Any, ...], Fold], resources: Resources
    ) -> None:
        unscored = [
            fold._replace(
                # Only the alignment of the person's own sessions may depend on the target.
                seen=fold.seen if any(fold.own) and fold.align_by == "subject" else fold.sources[0],
                scored=fold.sources[0][:1],
                hyperparameters=(("learning_rate", key[-1]),),
            )
            for key, fold in folds.items()
        ]
        for index, trained in sweep(self.first_stage(), pool, values, unscored, resources):
            pool.shared[list(folds)[index]] = trained.weights.variables["params"]


def _target_of(fold: Fold) -> tuple[Any, ...]:
    return fold.seen.tobytes(), fold.scored.tobytes(), fold.align_by, fold.own, fold.stand_in


class _Identity(nn.Module):
    """The second stage's model: its input is the frozen encoder's output already."""

    def __call__(self, x: Float[Array, "batch ..."], train: bool = False) -> Output:
        return Output(x, jnp.zeros((len(x), 0)))


class _Encoder:
    """Gives a fold values of its own: the frozen encoder's output for its windows."""

    def __init__(self, learner: GradientLearner, values: Float[np.ndarray, "window ..."]) -> None:
        self._learner, self._values, self._key = learner, values, None

        def encode(params: Params, normalisers: Array, domains: Array, values: Array) -> Array:
            x = jax.vmap(learner.input.apply)(normalisers[domains], values)
            return apply_part(learner.model, "encode", params, x)

        def classify(params: Params, maps: Array) -> Array:
            maps = apply_part(learner.model, "specialise", params["branch"], maps)[-1]
            output = apply_part(learner.model, "classify", params["head"], maps)
            return learner.method.predict({}, output)

        self._encode = in_chunks(encode, shared=2, brief=False, costly=True)
        self._classify = in_chunks(classify, shared=1, brief=False, costly=True)

    def ablations(self, params: Params, encoded: Packed, fold: Fold) -> dict[str, np.ndarray]:
        """What the pretrained network makes of the target, before the second stage."""
        assert encoded.values is not None
        own = encoded.values[encoded.scored.rows.ravel()[SAMPLE:][: len(fold.scored)]]
        if not self._learner.method.align:
            return {"unadapted": self._classify(params, own)}
        kind, sources = self._learner.input, self._values[np.concatenate(fold.sources)]
        pooled = np.broadcast_to(kind.fit(sources), encoded.normalisers.shape)
        domains, scored = np.zeros(len(own), np.int32), self._values[fold.scored]
        plain = self._encode(params["encoder"], pooled, domains, scored)
        stages = {"unadapted": plain, "aligned_only": own}
        return {name: self._classify(params, maps) for name, maps in stages.items()}

    def __call__(self, key: Any, params: Params, fold: Packed) -> Packed:
        def encoded(picks: Picks) -> Float[np.ndarray, "window ..."]:
            return self._encode(
                params["encoder"], fold.normalisers, picks.domains, self._values[picks.rows]
            )

        if key != self._key:
            self._key, self._source = key, encoded(fold.source)
        # The target's rows repeat, as padding and because the same ones are adapted on and scored.
        first, count = len(self._source), fold.seen.rows.size
        wanted = np.append(fold.seen.rows, fold.scored.rows)
        domains = np.append(fold.seen.domains, fold.scored.domains)
        own = domains > fold.source.domains.max()
        rows, unique, inverse = np.unique(wanted[own], return_index=True, return_inverse=True)
        places = np.zeros(len(wanted), np.int32)
        places[own] = first + inverse
        order = np.argsort(fold.source.rows)
        places[~own] = order[np.searchsorted(fold.source.rows, wanted[~own], sorter=order)]
        values = np.zeros((first + len(wanted) - SAMPLE, *self._source.shape[1:]), np.float32)
        values[:first] = self._source
        values[first : first + len(rows)] = encoded(Picks(rows, domains[own][unique]))
        return fold._replace(
            values=values,
            source=fold.source._replace(rows=np.arange(first, dtype=np.int32)),
            seen=fold.seen._replace(rows=places[:count]),
            scored=fold.scored._replace(rows=places[count:].reshape(fold.scored.rows.shape)),
        )
