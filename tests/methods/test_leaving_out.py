import numpy as np
import pytest
from sklearn.linear_model import Ridge

from jaxeeg.methods.parts import leaving_out, target_steps
from jaxeeg.methods.parts.leaving_out import PENALTIES, LeavingOut, block_of, with_constant
from jaxeeg.methods.parts.smoothers import REACH, Smoothers
from jaxeeg.methods.parts.target_steps import Choice

CLASSES = 3


def people(features, sizes=(9, 14, 11, 30), seed=0):
    random = np.random.default_rng(seed)
    for size in sizes:
        labels = np.append(np.arange(CLASSES), random.integers(0, CLASSES, size - CLASSES))
        x = random.normal(size=(size, features)) * random.uniform(0.5, 2) + labels[:, None] / 2
        yield x.astype(np.float32), labels


def literal(sources, penalty):
    """Weighted ridge regression by scikit-learn, scaled to unit spread on its windows."""
    x = np.vstack([with_constant(each) for each, _ in sources]).astype(float)
    weights = np.concatenate([[1 / np.square(each).sum()] * len(each) for each, _ in sources])
    codes = np.vstack(
        [
            (np.eye(CLASSES)[y] - 1 / CLASSES) * len(y) / CLASSES / np.bincount(y)[y, None]
            for _, y in sources
        ]
    )
    found = Ridge(penalty, fit_intercept=False).fit(x, codes, weights).coef_.T
    return found / np.sqrt(np.average(np.mean((x @ found) ** 2, axis=1), weights=weights))


@pytest.mark.parametrize("features", [12, 100], ids=["more windows", "more features"])
def test_leaving_out_equals_fitting_without(features):
    data = list(people(features))
    windows = np.stack([with_constant(x[:5]) for x, _ in data])
    solver = LeavingOut([block_of(*each, CLASSES, 3) for each in data], 3, windows)
    for at, penalty in enumerate(3 * PENALTIES):
        for found, expected in (
            (solver.weights(None)[:, at], literal(data, penalty)),
            (solver.weights(3)[:, at], literal(data[:3], penalty)),
            (solver.scores(1, 3)[..., at, :], windows[[1, 3]] @ literal(data[::2], penalty)),
        ):
            np.testing.assert_allclose(found, expected, atol=2e-4 * np.abs(expected).max())


def test_a_long_source_is_reduced_to_a_bounded_block(monkeypatch):
    monkeypatch.setattr(leaving_out, "_MOST_ROWS", 40)
    ((x, labels),) = people(100, [60])
    assert block_of(x, labels, CLASSES, 4).rows.shape == (10, 101)


def test_smoothers_equal_their_definitions():
    random = np.random.default_rng(0)
    x, scores = random.normal(size=(20, 7)).astype(np.float32), random.normal(size=20)
    smoothers, centred = Smoothers.of(x[:15]), x - x[:15].mean(axis=0)
    ridge = Ridge(np.square(centred[:15]).sum(axis=1).mean(), fit_intercept=False)
    left_out = [
        ridge.fit(np.delete(centred[:15], at, 0), np.delete(scores[:15], at)).predict(
            centred[[at]]
        )[0]
        for at in range(15)
    ]
    np.testing.assert_allclose(smoothers.among_anchors[-1] @ scores[:15], left_out, atol=1e-5)
    others = ridge.fit(centred[:15], scores[:15]).predict(centred[15:])
    np.testing.assert_allclose(smoothers.for_others(x[15:])[-1] @ scores[:15], others, atol=1e-5)

    near = np.argsort(np.square(x[:15, None] - x[:15]).sum(axis=2), axis=1)[:, 1:6]
    linked = np.eye(15)[near].any(axis=1)
    linked = linked | linked.T
    settled = own = scores[:15]
    for _ in range(400):
        settled = (1 - REACH) * own + REACH * linked @ settled / linked.sum(axis=1)
    found = (1 - REACH) * own + smoothers.among_anchors[0] @ own
    np.testing.assert_allclose(found, settled, atol=1e-5)


def test_the_collapsed_model_is_the_weighted_sum_of_its_candidates():
    random, ((x, labels),) = np.random.default_rng(1), people(6, [40])
    mixtures, present = target_steps.mixtures_for(True, True), np.ones(CLASSES, bool)
    weights = random.normal(size=(7, len(PENALTIES), CLASSES)).astype(np.float32)
    shares = random.dirichlet(np.ones(len(mixtures) * len(PENALTIES))).reshape(1, len(mixtures), -1)
    centres = random.normal(size=(*shares.shape[1:], CLASSES, CLASSES))
    taught = np.float32(np.eye(CLASSES)[labels[:30]] - 1 / CLASSES)
    arrays = target_steps.adapted(
        weights, Choice(mixtures, shares, centres, None), present, x[:30], taught
    )

    smoothers, logits = Smoothers.of(x[:30]), 0
    operators = np.concatenate([smoothers.among_anchors, smoothers.for_others(x[30:])], axis=1)
    for penalty in range(len(PENALTIES)):
        raw = with_constant(x) @ weights[:, penalty]
        own = raw - raw[:30].mean(axis=0)
        graph = (1 - REACH) * own + operators[0] @ own[:30]
        views = [own, graph, operators[-1] @ own[:30], operators[-1] @ taught]
        views = [raw, *(each / np.sqrt(np.mean(each[:30] ** 2)) for each in views)]
        for mixture, share, places in zip(
            mixtures, shares[0, :, penalty], centres[:, penalty], strict=True
        ):
            distances = np.square(np.tensordot(mixture, views, 1)[:, None] - places).mean(axis=2)
            logits -= share * distances / 2 / np.sqrt(places.var(axis=0).mean())
    expected = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(target_steps.probabilities(arrays, x), expected, atol=1e-4)
