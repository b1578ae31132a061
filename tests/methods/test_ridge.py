import numpy as np
import pytest
from sklearn.linear_model import Ridge

from jaxeeg import InputError
from jaxeeg.methods import ridge
from jaxeeg.methods.ridge import regression
from jaxeeg.methods.ridge.candidates import REACH, Ensemble, Smoothers, class_codes, mixtures_for
from jaxeeg.methods.ridge.fitting import ridge as options
from jaxeeg.methods.ridge.fitting import shared_fit
from jaxeeg.methods.ridge.regression import PENALTIES, Regressions, block_of, with_constant
from tests.helpers import assert_trees_close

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
    blocks = [block_of(*each, CLASSES, 3) for each in data]
    blocks[3] = blocks[3]._replace(scale=None)  # as if its rows were not its windows
    solver = Regressions(blocks, 3, [(x, np.arange(5)) for x, _ in data])
    for at, penalty in enumerate(3 * PENALTIES):
        for found, expected in (
            (solver.weights()[:, at], literal(data, penalty)),
            (solver.weights(3)[:, at], literal(data[:3], penalty)),
            (solver.scores(1, 3)[1][:, at], windows[1] @ literal(data[::2], penalty)),
            (solver.scores(1, 3)[3][:, at], windows[3] @ literal(data[::2], penalty)),
        ):
            np.testing.assert_allclose(found, expected, atol=2e-4 * np.abs(expected).max())


def test_a_long_source_is_reduced_to_a_bounded_block(monkeypatch):
    monkeypatch.setattr(regression, "_MOST_ROWS", 40)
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
    np.testing.assert_allclose(smoothers.among_calibration[-1] @ scores[:15], left_out, atol=1e-5)
    others = ridge.fit(centred[:15], scores[:15]).predict(centred[15:])
    np.testing.assert_allclose(smoothers.for_others(x[15:])[-1] @ scores[:15], others, atol=1e-5)

    near = np.argsort(np.square(x[:15, None] - x[:15]).sum(axis=2), axis=1)[:, 1:6]
    linked = np.eye(15)[near].any(axis=1)
    linked = linked | linked.T
    settled = own = scores[:15]
    for _ in range(400):
        settled = (1 - REACH) * own + REACH * linked @ settled / linked.sum(axis=1)
    found = (1 - REACH) * own + smoothers.among_calibration[0] @ own
    np.testing.assert_allclose(found, settled, atol=1e-5)


def test_the_collapsed_model_is_the_weighted_sum_of_its_candidates():
    random, ((x, labels),) = np.random.default_rng(1), people(6, [40])
    mixtures, present = mixtures_for(True, True), np.ones(CLASSES, bool)
    weights = random.normal(size=(7, len(PENALTIES), CLASSES)).astype(np.float32)
    shares = random.dirichlet(np.ones(len(mixtures) * len(PENALTIES))).reshape(1, len(mixtures), -1)
    centres = random.normal(size=(*shares.shape[1:], CLASSES, CLASSES))
    codes, ensemble = (
        class_codes(labels[:30], CLASSES),
        Ensemble(mixtures, shares, centres, shares[0, 0]),
    )
    fitted = {"weights": weights, "present": present, "taught": ensemble._asdict()}
    arrays = ridge.adapt(fitted, x[:30], labels[:30])

    smoothers, logits = Smoothers.of(x[:30]), 0
    operators = np.concatenate([smoothers.among_calibration, smoothers.for_others(x[30:])], axis=1)
    for penalty in range(len(PENALTIES)):
        raw = with_constant(x) @ weights[:, penalty]
        own = raw - raw[:30].mean(axis=0)
        graph = (1 - REACH) * own + operators[0] @ own[:30]
        views = [own, graph, operators[-1] @ own[:30], operators[-1] @ codes]
        views = [raw, *(each / np.sqrt(np.mean(each[:30] ** 2)) for each in views)]
        for mixture, share, places in zip(
            mixtures, shares[0, :, penalty], centres[:, penalty], strict=True
        ):
            distances = np.square(np.tensordot(mixture, views, 1)[:, None] - places).mean(axis=2)
            logits -= share * distances / 2 / np.sqrt(places.var(axis=0).mean())
    expected = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(ridge.predict(arrays, x), expected, atol=1e-4)


def first(count, source):
    seen = np.arange(len(source.labels)) < count
    return seen, ~seen


@pytest.mark.parametrize("steps", [True, False])
def test_each_ensemble_depends_on_its_own_split_only(steps):
    sources = [ridge.Source(*each) for each in people(12, [20] * 4)]

    def fitted(unlabelled, labelled):
        own = [
            each._replace(
                split=first(unlabelled, each), labelled_split=labelled and first(labelled, each)
            )
            for each in sources
        ]
        return ridge.fit(own, smoothing=steps, recentring=steps)

    alone, same, other, swapped = fitted(8, None), fitted(8, 8), fitted(8, 13), fitted(13, 8)
    assert "taught" not in alone
    for each in (same, other):
        assert_trees_close(each["choice"], alone["choice"])
    assert_trees_close(swapped["taught"], same["taught"])
    assert not np.allclose(other["taught"]["centres"], same["taught"]["centres"], atol=1e-2)
    assert not np.allclose(swapped["choice"]["centres"], same["choice"]["centres"], atol=1e-2)


@pytest.mark.parametrize("without", [3, 22])
def test_shared_work_gives_what_a_fit_alone_gives_with_more_sources_than_validate(without):
    sources = [ridge.Source(*each) for each in people(12, [16] * 23)]
    shared = shared_fit(options(), sources, 22, CLASSES)(without)
    assert_trees_close(shared, ridge.fit(sources[:without] + sources[without + 1 :]))


def test_what_would_be_misread_is_refused():
    (x, y), other = people(12, [20] * 2)
    good, every = ridge.Source(*other), np.ones(20, bool)
    for source, message in [
        (ridge.Source(x, y[1:]), "a label for each"),
        (ridge.Source(x * np.nan, y), "finite"),
        (ridge.Source(x, y - 1), "labels 0, 1"),
        (ridge.Source(x[:, 1:], y), "same features"),
        (ridge.Source(x, y, (np.arange(20), np.arange(20))), "boolean masks"),
        (ridge.Source(x, y, (every, ~every)), "neither empty"),
        (ridge.Source(x, y, None, (every, every)), "whose labels it uses"),
    ]:
        with pytest.raises(InputError, match=message):
            ridge.fit([good, source])
    fitted = ridge.fit([good])
    with pytest.raises(InputError, match="not prepared"):
        ridge.adapt(fitted, x, y)
    with pytest.raises(InputError, match="window × 12"):
        ridge.predict(ridge.adapt(fitted), x[0])


@pytest.mark.parametrize("features", [30, 100], ids=["more windows", "more features"])
def test_the_reduction_is_the_truncated_svd(monkeypatch, features):
    ((x, labels),) = people(features, [60])
    rows, targets, _ = block_of(x, labels, CLASSES, 1)
    monkeypatch.setattr(regression, "_BLOCK_ROWS", (10, 10))
    reduced, leading = block_of(x, labels, CLASSES, 4), np.linalg.svd(rows)[0][:, :10]
    expected = rows.T @ leading @ leading.T @ np.hstack([rows, targets])
    np.testing.assert_allclose(reduced.rows.T @ np.hstack(reduced[:2]), expected, atol=1e-5)
