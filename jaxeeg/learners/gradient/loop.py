"""The one training loop, for a single fold, as pure functions: start, advance, finish."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxeeg import backend
from jaxeeg.learners.base import SAMPLE, Trained, Weights
from jaxeeg.learners.gradient.batch_norm import with_statistics
from jaxeeg.learners.gradient.keys import WRITTEN_OUT
from jaxeeg.learners.gradient.packing import Packed, Picks
from jaxeeg.learners.gradient.trainer import Inputs, TrainState

if TYPE_CHECKING:
    from jaxeeg.learners.gradient.learner import GradientLearner

Values = Float[Array, "window ..."]
_JAXS_OWN = "threefry2x32"
_SUMMARY_WINDOWS = 64
# Of each group of sources, for what a method does after training.
_FINISHING_WINDOWS = 128


class State(NamedTuple):
    """`history` holds each term of the loss at each step."""

    training: TrainState
    history: dict[str, Float[Array, "step"]]


def start(learner: "GradientLearner", values: Values, fold: Packed) -> State:
    trainer, key = learner.trainer(fold.hyperparameters, fold.initial), _key(fold, 0)
    source, labels, target, _ = _drawn(learner, values, fold, key, learner.batch_size)
    training = trainer.init(_handed_to(learner, key), source, labels, target)
    _, terms = jax.eval_shape(
        trainer.step, _handed_to(learner, key), training, source, labels, target
    )
    return State(training, {name: jnp.zeros(learner.steps) for name in terms})


def step(
    learner: "GradientLearner", values: Values, fold: Packed, state: State, index: Int[Array, ""]
) -> State:
    draw_key, dropout_key = jax.random.split(_key(fold, index + 1))
    source, labels, target, weights = _drawn(learner, values, fold, draw_key, learner.batch_size)
    training, terms = learner.trainer(fold.hyperparameters).step(
        _handed_to(learner, dropout_key),
        state.training,
        source,
        labels,
        target,
        weights=weights,
        progress=index / learner.steps,
    )
    history = {name: state.history[name].at[index].set(term) for name, term in terms.items()}
    # `finish` takes fresh statistics, so the running ones need not be computed.
    return State(training._replace(collections=state.training.collections), history)


def advance(
    learner: "GradientLearner", values: Values, fold: Packed, state: State, span: Int[Array, "2"]
) -> State:
    """The steps from span[0] up to span[1]. The bounds are data, so any span is one program."""
    return jax.lax.fori_loop(
        span[0], span[1], lambda index, state: step(learner, values, fold, state, index), state
    )


def finish(learner: "GradientLearner", values: Values, fold: Packed, state: State) -> Trained:
    if learner.stage == "first":
        return Trained(Weights(state.training.variables, {}, None), jnp.zeros((0, 0)), {}, {})
    inputs = partial(_inputs, learner, values, fold)
    variables = with_statistics(learner.model, state.training.variables, inputs, fold.norm)
    training = state.training._replace(
        collections={name: variables[name] for name in state.training.collections}
    )
    if learner.method.finish:
        key = _key(fold, learner.steps + 1)
        source, labels, *_ = _drawn(learner, values, fold, key, _FINISHING_WINDOWS)
        training = learner.trainer(fold.hyperparameters).finish(training, source, labels)
    rows = jnp.arange(_SUMMARY_WINDOWS) % fold.strata.sum()
    some = inputs(jax.tree.map(lambda each: each[rows], fold.source))
    own = learner.completed(fold.hyperparameters, training.params["method"], some)

    def score(picks: Picks) -> dict[str, Array]:
        return learner.read_out(fold.hyperparameters, variables, own, inputs(picks))

    outputs = jax.tree.map(
        lambda each: jax.lax.collapse(each, 0, 2), jax.lax.map(score, fold.scored)
    )
    probabilities = outputs.pop("probabilities")[2 * SAMPLE :]
    sample = {
        name: each[: 2 * SAMPLE].reshape(2, SAMPLE, *each.shape[1:])
        for name, each in outputs.items()
    }
    if "source_features" in sample:
        sample["features"] = sample["features"].at[0].set(sample.pop("source_features")[0])
    weights = Weights(variables, own, fold.normalisers[-1])
    return Trained(weights, probabilities, state.history, sample)


def _key(fold: Packed, index: int | Int[Array, ""]) -> PRNGKeyArray:
    impl = WRITTEN_OUT if backend.tuned_for_cpu() else _JAXS_OWN
    return jax.random.fold_in(jax.random.wrap_key_data(fold.seed, impl=impl), index)


def _handed_to(learner: "GradientLearner", key: PRNGKeyArray) -> PRNGKeyArray:
    """A user's code may call a sampler that takes only JAX's keys, as `jax.random.poisson` does."""
    if learner.method_spec and learner.model_spec:
        return key
    return jax.random.wrap_key_data(jax.random.key_data(key), impl=_JAXS_OWN)


def _inputs(learner: "GradientLearner", values: Values, fold: Packed, picks: Picks) -> Inputs:
    own = values if fold.values is None else fold.values
    return jax.vmap(learner.input.apply)(fold.normalisers[picks.domains], own[picks.rows])


def _drawn(
    learner: "GradientLearner", values: Values, fold: Packed, key: PRNGKeyArray, size: int
) -> tuple[Inputs, Int[Array, "*batch"], Inputs, Float[Array, "*batch"]]:
    """Source, labels, target and weights. Each domain is drawn by itself, with replacement."""
    method, groups = learner.method, len(fold.strata)
    # Which stratum begins is random, so that none is favoured where they do not divide the batch.
    filled = jnp.count_nonzero(fold.strata, axis=1, keepdims=True)
    turns = jax.random.randint(jax.random.fold_in(key, 1), filled.shape, 0, filled)
    stratum = jnp.arange(groups)[:, None], (jnp.arange(size) + turns) % filled
    counts = jnp.vstack([fold.strata[stratum], jnp.full(size, fold.seen_count)])
    counts = counts[: groups + method.adapts]
    drawn = jax.random.randint(key, counts.shape, 0, counts)
    starts = jnp.cumsum(fold.strata).reshape(fold.strata.shape) - fold.strata
    chosen = fold.members[starts[stratum] + drawn[:groups]]
    picks = jax.tree.map(lambda each: each[chosen.ravel()], fold.source)
    if method.adapts:
        picks = jax.tree.map(lambda s, t: jnp.concatenate([s, t[drawn[-1]]]), picks, fold.seen)
    if not method.per_source:
        chosen = chosen[0]
    x = _inputs(learner, values, fold, picks)
    source = x[: chosen.size].reshape(*chosen.shape, *x.shape[1:])
    return source, fold.labels[chosen], x[chosen.size :], fold.weights[chosen]
