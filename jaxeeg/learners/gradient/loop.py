"""The one training loop, for a single fold, as pure functions: start, advance, finish."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxeeg import backend
from jaxeeg.learners.base import SAMPLE, Trained, Weights
from jaxeeg.learners.gradient.batch_norm import with_statistics
from jaxeeg.learners.gradient.early_stopping import CHECKS, Validation
from jaxeeg.learners.gradient.packing import Packed, Picks
from jaxeeg.learners.gradient.recipe import Recipe
from jaxeeg.learners.gradient.trainer import Inputs, TrainState
from jaxeeg.models.base import Params
from jaxeeg.models.cpu.threefry import UNROLLED

Values = Float[Array, "window ..."]
VALIDATION = "validation_error"
_SUMMARY_WINDOWS = 64
# Of each group of sources, for what a method does after training.
_FINISHING_WINDOWS = 128


class State(NamedTuple):
    """A fold in training.

    Attributes:
        history: Each term of the loss at each step.
        best: With early stopping, the lowest validation error so far and its parameters.
    """

    training: TrainState
    history: dict[str, Float[Array, "step"]]
    best: tuple[Float[Array, ""], Params] | None = None


def start(recipe: Recipe, values: Values, fold: Packed) -> State:
    trainer, key = recipe.trainer(fold.hyperparameters, fold.initial), _key(recipe, fold, 0)
    source, labels, target, _ = _draw_batch(recipe, values, fold, key, recipe.batch_size)
    training = recipe.started(trainer, trainer.init(key, source, labels, target))
    _, terms = jax.eval_shape(trainer.step, key, training, source, labels, target)
    history = {name: jnp.zeros(recipe.steps) for name in terms}
    if fold.validation is None:
        return State(training, history)
    history[VALIDATION] = jnp.zeros(recipe.steps)
    return State(training, history, (jnp.float32(jnp.inf), training.params))


def step(
    recipe: Recipe, values: Values, fold: Packed, state: State, index: Int[Array, ""]
) -> State:
    draw_key, dropout_key = jax.random.split(_key(recipe, fold, index + 1))
    source, labels, target, weights = _draw_batch(recipe, values, fold, draw_key, recipe.batch_size)
    if recipe.augment:
        source, target = recipe.augmented(jax.random.fold_in(draw_key, 2), source, target)
    trainer, progress = recipe.trainer(fold.hyperparameters), index / recipe.steps
    training, terms = trainer.step(
        dropout_key, state.training, source, labels, target, weights=weights, progress=progress
    )
    history = {name: state.history[name].at[index].set(term) for name, term in terms.items()}
    # `finish` takes fresh statistics, so the running ones need not be computed.
    training = training._replace(collections=state.training.collections)
    state = State(training, state.history | history, state.best)
    if fold.validation is None:
        return state
    every = -(-recipe.steps // CHECKS)
    since = (jnp.arange(recipe.steps) > index - every) & (jnp.arange(recipe.steps) <= index)
    check = partial(_validated, recipe, values, fold, since)
    return jax.lax.cond((recipe.steps - 1 - index) % every == 0, check, lambda same: same, state)


def _validated(recipe: Recipe, values: Values, fold: Packed, since: Array, state: State) -> State:
    """Keep the parameters if their balanced error on the validation subjects is the lowest yet."""

    def error_on(subject: Validation) -> Float[Array, ""]:
        inputs = partial(_inputs, recipe, values, fold._replace(normalisers=subject.normalisers))
        training = _with_batch_norm(recipe, state.training, inputs, subject.norm)
        found = recipe.trainer(fold.hyperparameters).predict(training, inputs(subject.scored))
        return jnp.sum(subject.weights * (found.argmax(axis=1) != subject.labels))

    assert state.best is not None
    error = jax.lax.map(error_on, fold.validation).sum()
    # A tie goes to the later step, which has adapted more.
    better = partial(jnp.where, error <= state.best[0] + 1e-6)
    curve = jnp.where(since, error, state.history[VALIDATION])
    best = jax.tree.map(better, (error, state.training.params), state.best)
    return State(state.training, state.history | {VALIDATION: curve}, best)


def _with_batch_norm(
    recipe: Recipe, training: TrainState, inputs: Callable[[Picks], Inputs], batches: Picks
) -> TrainState:
    variables = with_statistics(recipe.model, training.variables, inputs, batches)
    return training._replace(collections={name: variables[name] for name in training.collections})


def advance(
    recipe: Recipe, values: Values, fold: Packed, state: State, span: Int[Array, "2"]
) -> State:
    """The steps from span[0] up to span[1]. The bounds are data, so any span is one program."""
    return jax.lax.fori_loop(
        span[0], span[1], lambda index, state: step(recipe, values, fold, state, index), state
    )


def finish(recipe: Recipe, values: Values, fold: Packed, state: State) -> Trained:
    """Estimate the batch-norm statistics, and predict the scored windows."""
    training = state.training._replace(params=state.best[1]) if state.best else state.training
    if (read_out := recipe.read_out) is None:
        return Trained(Weights(training.variables, {}, None), jnp.zeros((0, 0)), {}, {})
    inputs = partial(_inputs, recipe, values, fold)
    training = _with_batch_norm(recipe, training, inputs, fold.norm)
    variables = training.variables
    if recipe.method.finish:
        key = _key(recipe, fold, recipe.steps + 1)
        source, labels, *_ = _draw_batch(recipe, values, fold, key, _FINISHING_WINDOWS)
        training = recipe.trainer(fold.hyperparameters).finish(training, source, labels)
    rows = jnp.arange(_SUMMARY_WINDOWS) % fold.strata.sum()
    some = inputs(jax.tree.map(lambda each: each[rows], fold.source))
    own = recipe.summarise(fold.hyperparameters, training.params["method"], some)

    def score(picks: Picks) -> dict[str, Array]:
        return read_out(fold.hyperparameters, variables, own, inputs(picks))

    outputs = jax.tree.map(
        lambda each: jax.lax.collapse(each, 0, 2), jax.lax.map(score, fold.scored)
    )
    probabilities = outputs.pop("probabilities")[SAMPLE:]
    sample = {name: jnp.stack([x[:SAMPLE], x[fold.sample]]) for name, x in outputs.items()}
    if "source_features" in sample:
        sample["features"] = sample["features"].at[0].set(sample.pop("source_features")[0])
    weights = Weights(variables, own, fold.normalisers[-1])
    return Trained(weights, probabilities, state.history, sample)


def _key(recipe: Recipe, fold: Packed, index: int | Int[Array, ""]) -> PRNGKeyArray:
    """A user's code gets JAX's own keys, since samplers such as `poisson` take no others."""
    impl = UNROLLED if recipe.built_in and backend.tuned_for_cpu() else "threefry2x32"
    return jax.random.fold_in(jax.random.wrap_key_data(fold.seed, impl=impl), index)


def _inputs(recipe: Recipe, values: Values, fold: Packed, picks: Picks) -> Inputs:
    own = values if fold.values is None else fold.values
    return jax.vmap(recipe.input.apply)(fold.normalisers[picks.domains], own[picks.rows])


def _draw_batch(
    recipe: Recipe, values: Values, fold: Packed, key: PRNGKeyArray, size: int
) -> tuple[Inputs, Int[Array, "*batch"], Inputs, Float[Array, "*batch"]]:
    """Source, labels, target and weights. Each domain is drawn by itself, with replacement."""
    method, groups = recipe.method, len(fold.strata)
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
    x = _inputs(recipe, values, fold, picks)
    source = x[: chosen.size].reshape(*chosen.shape, *x.shape[1:])
    return source, fold.labels[chosen], x[chosen.size :], fold.weights[chosen]
