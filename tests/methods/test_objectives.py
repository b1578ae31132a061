"""Each method's terms against the equations, on made-up outputs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import log_softmax, softmax

from jaxeeg import losses, methods
from jaxeeg.methods import Batch, ramp
from jaxeeg.methods.registry import METHODS
from jaxeeg.models import Output
from tests.helpers import assert_trees_close, quick_key
from tests.losses import literal

LABELS = np.array([0, 1, 1, 0, 1])
WEIGHTS = 1 / np.bincount(LABELS)[LABELS]
RAMP = float(ramp(0.2))


def close_to(expected, rel):
    return pytest.approx(jax.tree.map(float, expected), rel=rel)


def batch(*sources):
    random = np.random.default_rng(0)
    source, target = (
        Output(*(jnp.array(random.normal(size=(*shape, size))) for size in (6, 2, 7)))
        for shape in ((*sources, 5), (4,))
    )
    labels = np.broadcast_to(LABELS, (*sources, 5))
    return Batch(source, target, labels, jnp.broadcast_to(WEIGHTS, labels.shape), 0.2)


def evaluate(method, example):
    params = jax.jit(method.init)(quick_key(), example)
    return params, jax.jit(method.loss)(params, example)


def head(params, x):
    hidden = jnp.maximum(x @ params["hidden"]["kernel"] + params["hidden"]["bias"], 0)
    return hidden, hidden @ params["output"]["kernel"] + params["output"]["bias"]


def entropy(logits):
    """The mean over the classes of each one's mean."""
    return -np.mean([log_softmax(logits, axis=1)[k == LABELS, k].mean() for k in (0, 1)])


def test_single_source_terms():
    example = batch()
    s, t = example.source, example.target
    spread = np.sqrt(np.vstack([s.features, t.features]).var(axis=0).mean())
    unit = s.features / spread, t.features / spread
    expected = {
        ("dan", "mmd"): literal.mmd(s.features, t.features) + literal.mmd(s.logits, t.logits),
        ("cda", "mmd"): literal.mmd(s.features, t.features),
        ("dda", "mmd"): literal.mmd(s.early, t.early),
        ("coral", "coral"): literal.coral(*unit),
        ("deep-jda", "association"): losses.association(unit[0] / 6**0.5, unit[1], LABELS),
    }
    for (name, term), value in expected.items():
        _, terms = evaluate(METHODS[name](weight=0.7), example)
        assert terms[term] == close_to(0.7 * RAMP * value, rel=1e-4), name
        assert terms["classification"] == close_to(entropy(s.logits), rel=1e-5)


def test_ddc_classifies_and_aligns_at_its_own_layer():
    example = batch()
    params, terms = evaluate(methods.ddc(), example)
    (source, logits), (target, _) = (head(params, each.features) for each in example[:2])
    distance = np.sum((source.mean(0) - target.mean(0)) ** 2)
    assert_trees_close(
        terms, {"classification": entropy(logits), "linear_mmd": 0.25 * RAMP * distance}
    )


@pytest.mark.parametrize(
    ("name", "layer"), [("dann", "features"), ("dda", "features"), ("deep-jda", "early")]
)
def test_the_discriminator_descends_and_the_model_ascends(name, layer):
    method, example = METHODS[name](), batch()
    params, _ = evaluate(method, example)

    def plain(params, source):
        sides = (head(params, getattr(each, layer))[1][:, 0] for each in (source, example.target))
        return losses.domain_loss(*sides)

    def reversed_(params, source):
        return method.loss(params, example._replace(source=source))["domain"]

    expected, actual = (
        jax.jit(jax.grad(each, (0, 1)))(params, example.source) for each in (plain, reversed_)
    )
    assert_trees_close(actual[0], expected[0])
    assert_trees_close(actual[1], jax.tree.map(lambda each: -RAMP * each, expected[1]))


def test_information_maximisation_and_class_confusion_equal_their_equations():
    example = batch()
    logits = np.random.default_rng(1).normal(0, 2, (5, 3)).astype("f")

    def entropies(p):
        return -jnp.sum(p * jnp.log(p), axis=-1)

    def information(logits):
        p = jax.nn.softmax(logits)
        return entropies(p).mean() - 0.6 * entropies(p.mean(axis=0))

    def confusion(logits):
        p = jax.nn.softmax(logits / 2.5)
        w = jax.lax.stop_gradient(1 + jnp.exp(-entropies(p)))
        matrix = p.T @ jnp.diag(5 * w / w.sum()) @ p
        matrix /= matrix.sum(axis=1, keepdims=True)
        return (matrix.sum() - matrix.trace()) / 3

    for method, plain in ((methods.info_max(0.7, 0.6), information), (methods.mcc(0.7), confusion)):

        def term(logits, method=method, name=plain.__name__):
            target = example.target._replace(logits=logits)
            return method.loss({}, example._replace(target=target))[name] / (0.7 * RAMP)

        assert_trees_close(*(jax.jit(jax.value_and_grad(each))(logits) for each in (term, plain)))


def test_cdan_is_dann_on_the_outer_product_with_fixed_predictions():
    method, example = methods.cdan(0.7), batch()
    params, _ = evaluate(method, example)

    def conditioned(output):
        fixed = jax.lax.stop_gradient(jax.nn.softmax(output.logits))
        return output._replace(features=jax.vmap(jnp.kron)(fixed, output.features))

    def plain(source):
        both = example._replace(source=conditioned(source), target=conditioned(example.target))
        return methods.dann(0.7).loss(params, both)["domain"]

    def ours(source):
        return method.loss(params, example._replace(source=source))["domain"]

    assert_trees_close(*(jax.jit(jax.value_and_grad(f))(example.source) for f in (ours, plain)))


def test_multi_source_terms_and_prediction_equal_a_loop_over_sources():
    example, method = batch(3), methods.la_msda(weight=0.7, agreement=0.4, width=9)
    params, terms = evaluate(method, example)
    subnets = [jax.tree.map(lambda each, n=n: each[n], params) for n in range(3)]
    sources = [head(subnet, x) for subnet, x in zip(subnets, example.source.features, strict=True)]
    targets = [head(subnet, example.target.features) for subnet in subnets]
    guesses = [softmax(logits, axis=1) for _, logits in targets]
    pairs = [(s[0], t[0]) for s, t in zip(sources, targets, strict=True)]
    local = [
        literal.lmmd(*pair, np.eye(2)[LABELS], y) for pair, y in zip(pairs, guesses, strict=True)
    ]
    supervised = sum(entropy(logits) for _, logits in sources)
    assert {key: float(value) for key, value in terms.items()} == close_to(
        {
            "classification": supervised,
            "llmmd": 0.7 * 3 * RAMP * float(np.mean(local)),
            "discrepancy": 0.4 * 3 * RAMP * float(literal.discrepancy(guesses, True)),
        },
        rel=1e-3,
    )
    np.testing.assert_allclose(method.predict(params, example.target), np.mean(guesses, 0), 1e-5)

    terms = methods.mfsan(width=9).loss(params, example)
    assert terms["mmd"] == close_to(RAMP * sum(literal.mmd(*pair) for pair in pairs), rel=1e-4)
    assert terms["discrepancy"] == close_to(
        3 * RAMP * literal.discrepancy(guesses, False), rel=1e-4
    )


@pytest.mark.parametrize(("stages", "terms"), [("E", set()), ("E+L", {"llmmd"})])
def test_la_msdas_ablations_drop_their_terms(stages, terms):
    assert set(evaluate(methods.la_msda(stages=stages), batch(3))[1]) == {"classification", *terms}


def test_confidence_changes_the_pseudo_labels():
    example = batch()
    s, t = example.source, example.target
    guesses = np.array(losses.confidence_weighted(jax.nn.softmax(t.logits)))
    expected = literal.lmmd(s.features, t.features, np.eye(2)[LABELS], guesses)
    _, terms = evaluate(methods.dsan(confidence=True), example)
    assert terms["lmmd"] == close_to(RAMP * expected, rel=1e-4)


@pytest.mark.parametrize(("ramped", "strength"), [(True, RAMP), (False, 1)])
def test_dsan_minimises_equation_6(ramped, strength):
    example = batch()
    s, t = example.source, example.target
    local = literal.lmmd(s.features, t.features, np.eye(2)[LABELS], softmax(t.logits, axis=1))
    _, terms = evaluate(methods.dsan(0.7, ramped=ramped), example)
    assert_trees_close(terms, {"classification": entropy(s.logits), "lmmd": 0.7 * strength * local})


def test_one_source_is_enough_for_a_multi_source_method():
    _, terms = evaluate(methods.la_msda(), batch(1))
    assert terms["discrepancy"] == 0 and np.isfinite(terms["llmmd"])
