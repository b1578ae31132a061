"""The one training loop, for a single fold, as pure functions: start, advance, finish."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxeeg.learners.base import Trained, Weights
from jaxeeg.learners.gradient.batch_norm import with_statistics
from jaxeeg.learners.gradient.learner import Learner
from jaxeeg.learners.gradient.packing import SAMPLE, Fold, Picks
from jaxeeg.methods.base import Batch, Losses
from jaxeeg.models.base import Output, Params, constrain

Pool = Float[Array, "window ..."]
_WEIGHT_DECAY = 0.01
_SUMMARY_WINDOWS = 64


class State(NamedTuple):
    """`params` holds the model's and the method's; `history` each loss term at each step."""

    params: Params
    collections: Params
    optimiser: optax.OptState
    history: dict[str, Float[Array, "step"]]


def start(learner: Learner, pool: Pool, fold: Fold) -> State:
    model_key, method_key, batch_key = jax.random.split(_key(fold, 0), 3)
    example = _inputs(learner, pool, fold, jax.tree.map(lambda each: each[:2], fold.source))
    collections = dict(learner.model.init(model_key, example, train=False))
    model_params = collections.pop("params", {})
    collections.pop("intermediates", None)
    batch = jax.tree.map(
        jnp.zeros_like,
        jax.eval_shape(lambda: _batch(learner, model_params, collections, pool, fold, batch_key)),
    )
    own = learner.method.init(method_key, batch) if fold.initial is None else fold.initial
    params = {"model": model_params, "method": own}
    terms = jax.eval_shape(learner.method.loss, params["method"], batch)
    history = {name: jnp.zeros(learner.steps) for name in terms}
    return State(params, collections, _optimiser(learner, fold).init(params), history)


def step(learner: Learner, pool: Pool, fold: Fold, state: State, index: Int[Array, ""]) -> State:
    def objective(params: Params) -> tuple[Float[Array, ""], Losses]:
        key = _key(fold, index + 1)
        batch = _batch(learner, params["model"], state.collections, pool, fold, key)
        batch = batch._replace(progress=index / learner.steps)
        terms = learner.tuned(fold.knobs).loss(params["method"], batch)
        return sum(terms.values(), jnp.zeros(())), terms

    gradients, terms = jax.grad(objective, has_aux=True)(state.params)
    updates, optimiser = _optimiser(learner, fold).update(gradients, state.optimiser, state.params)
    params = optax.apply_updates(state.params, updates)
    params["model"] = constrain(learner.model, params["model"])
    history = {name: state.history[name].at[index].set(term) for name, term in terms.items()}
    return State(params, state.collections, optimiser, history)


def advance(learner: Learner, pool: Pool, fold: Fold, state: State, span: Int[Array, "2"]) -> State:
    """The steps from span[0] up to span[1]. The bounds are data, so any span is one program."""
    return jax.lax.fori_loop(
        span[0], span[1], lambda index, state: step(learner, pool, fold, state, index), state
    )


def finish(learner: Learner, pool: Pool, fold: Fold, state: State) -> Trained:
    variables = {"params": state.params["model"], **state.collections}
    variables = with_statistics(
        learner.model, variables, partial(_inputs, learner, pool, fold), fold.norm
    )
    own = state.params["method"]
    if learner.stage:
        rows = jnp.arange(_SUMMARY_WINDOWS) % fold.group_sizes.sum()
        some = _inputs(learner, pool, fold, jax.tree.map(lambda each: each[rows], fold.source))
        own = own | learner.stage.summarise(own, some)

    def score(picks: Picks) -> dict[str, Array]:
        return learner.predict(variables, own, _inputs(learner, pool, fold, picks))

    outputs = jax.tree.map(
        lambda each: jax.lax.collapse(each, 0, 2), jax.lax.map(score, fold.score)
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


def _key(fold: Fold, index: int | Int[Array, ""]) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.wrap_key_data(fold.seed, impl="threefry2x32"), index)


def _optimiser(learner: Learner, fold: Fold) -> optax.GradientTransformation:
    schedule = optax.cosine_decay_schedule(fold.knobs["learning_rate"], learner.steps)
    return optax.adamw(schedule, weight_decay=_WEIGHT_DECAY)


def _inputs(learner: Learner, pool: Pool, fold: Fold, picks: Picks) -> Float[Array, "batch ..."]:
    apply = jax.vmap(learner.input.apply)
    return apply(
        fold.normalisers[picks.domains], (pool if fold.pool is None else fold.pool)[picks.rows]
    )


def _batch(
    learner: Learner, params: Params, collections: Params, pool: Pool, fold: Fold, key: PRNGKeyArray
) -> Batch:
    """Draw from each domain by itself, with replacement, and run the model."""
    method, size, groups = learner.method, learner.batch_size, len(fold.group_sizes)
    draw_key, dropout_key = jax.random.split(key)
    counts = jnp.append(fold.group_sizes, fold.adapt_count)[: groups + method.adapts]
    drawn = jax.random.randint(draw_key, (len(counts), size), 0, counts[:, None])
    chosen = drawn[:groups] + (jnp.cumsum(fold.group_sizes) - fold.group_sizes)[:, None]
    picks = jax.tree.map(lambda each: each[chosen.ravel()], fold.source)
    if method.adapts:
        picks = jax.tree.map(lambda s, t: jnp.concatenate([s, t[drawn[-1]]]), picks, fold.adapt)
    if not method.per_source:
        chosen = chosen[0]

    def forward(x: Float[Array, "batch ..."], key: PRNGKeyArray) -> Output:
        # Only the network computes in a lower precision: the weights and losses stay float32.
        cast, x = optax.tree.cast((params, x), learner.precision)
        output, _ = learner.model.apply(
            {"params": cast, **collections},
            x,
            train=True,
            rngs={"dropout": key},
            mutable=["batch_stats"],
        )
        return optax.tree.cast(Output(*output), jnp.float32)

    x = _inputs(learner, pool, fold, picks)
    if method.split_norm:
        domains = x.reshape(len(counts), size, *x.shape[1:])
        output = jax.vmap(forward)(domains, jax.random.split(dropout_key, len(counts)))
        output = jax.tree.map(jnp.concatenate, output)
    else:
        output = forward(x, dropout_key)
    return Batch(
        source=jax.tree.map(
            lambda each: each[: chosen.size].reshape(*chosen.shape, *each.shape[1:]), output
        ),
        target=jax.tree.map(lambda each: each[chosen.size :], output),
        labels=fold.labels[chosen],
        weights=fold.weights[chosen],
        progress=jnp.zeros(()),
    )
