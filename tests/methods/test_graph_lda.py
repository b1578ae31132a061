from dataclasses import replace

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.neighbors import kneighbors_graph

import jaxeeg
from jaxeeg.methods.graph_lda import RIDGE, class_centres, discriminant, graph_lda, held_out, scores
from jaxeeg.methods.parts import propagation
from jaxeeg.methods.parts.classical import Sources
from jaxeeg.methods.parts.classifiers import fit_temperature
from tests.contract import simulated
from tests.helpers import probabilities


@pytest.mark.parametrize("features", [5, 200])
def test_the_discriminant_equals_its_closed_form(features):
    random = np.random.default_rng(0)
    labels = random.choice(3, 90, p=[0.6, 0.3, 0.1])
    x = random.normal(size=(90, features)) * np.geomspace(0.1, 9, features) + labels[:, None]
    means = np.array([x[labels == k].mean(0) for k in range(3)])
    scatter = np.mean([np.cov(x[labels == k].T, bias=True) for k in range(3)], axis=0)
    inverse = np.linalg.inv(scatter + RIDGE * np.trace(scatter) * np.eye(features))
    expected = np.array([[-(row - m) @ inverse @ (row - m) for m in means] for row in x])
    expected -= expected.mean(axis=1, keepdims=True)
    actual = scores(discriminant(np.float32(x), labels), x)
    np.testing.assert_allclose(actual, expected / expected.std(), atol=1e-3)


def test_propagation_equals_repeated_averaging_on_scikit_learns_graph():
    points, own = np.random.default_rng(0).normal(size=(2, 40, 3))
    linked = kneighbors_graph(points, 5).toarray()
    linked, expected = np.maximum(linked, linked.T), own
    for _ in range(200):
        expected = 0.2 * own + 0.8 * np.array([expected[row > 0].mean(0) for row in linked])
    settled = propagation.propagated(propagation.transitions(points), own, 0.8)
    np.testing.assert_allclose(settled, expected, atol=1e-8)


def test_class_centres_equal_scikit_learns_k_means():
    random = np.random.default_rng(0)
    points = np.eye(3)[random.choice(3, 99, p=[0.7, 0.2, 0.1])] + random.normal(0, 0.3, (99, 3))
    guesses = points.argmax(axis=1)
    start = np.array([points[guesses == k].mean(0) for k in range(3)])
    expected = KMeans(3, init=start, tol=0).fit(points).cluster_centers_
    np.testing.assert_allclose(class_centres(points, guesses), expected)


def test_temperature_scaling_recovers_a_known_factor():
    random = np.random.default_rng(0)
    logits = random.normal(size=(5000, 3))
    labels = (2.5 * logits + random.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_temperature(logits, np.eye(3)[labels]) == pytest.approx(2.5, rel=0.05)


def test_faultless_sources_give_no_certainty():
    labels, decoder = np.array([0, 1] * 9), graph_lda(False, False).classifier
    x = np.float32(np.eye(2)[labels])
    arrays = decoder.train(Sources(x, labels, np.arange(18) // 6, *np.ones((2, 18), bool)), 0)
    np.testing.assert_allclose(decoder.predict(arrays, x).max(axis=1), 19 / 20, atol=1e-3)


@pytest.mark.parametrize("domains", [1, 2, 7])
def test_every_source_window_is_held_out_once_and_never_trained_on_then(domains):
    labels, origins = np.arange(70) % 2, np.arange(70) * domains // 70
    splits = list(held_out(labels, origins))
    assert (sum(sum(held) for _, held in splits) == 1).all()
    assert not any((rest & each).any() for rest, held in splits for each in held)
    assert domains == 1 or all(len(set(origins[each])) == 1 for _, held in splits for each in held)


def person(random, counts):
    """Each state is a cluster of its own, but only one noisy direction tells which is which."""
    labels = np.repeat([0, 1], counts)
    x = (
        random.normal(size=(len(labels), 30))
        + 1.5 * random.normal(size=(2, 30))[labels] * (np.arange(30) > 0) / 2
    )
    x[:, 0] += 2.5 * labels
    return np.float32(x - x.mean(axis=0)), labels


@pytest.mark.parametrize("counts", [(50, 50), (90, 10), (10, 90)])
def test_the_targets_class_proportions_need_not_be_the_sources(counts):
    random = np.random.default_rng(0)
    x, labels = map(
        np.concatenate, zip(*(person(random, (75, 25)) for _ in range(20)), strict=True)
    )
    target, truth = person(random, counts)

    def balanced_accuracy(method):
        decoder = method.classifier
        arrays = decoder.train(
            Sources(x, labels, np.arange(2000) // 100, *np.ones((2, 2000), bool)), 0
        )
        guesses = decoder.predict(decoder.adapt(arrays, target), target).argmax(axis=1)
        return np.mean([np.mean(guesses[truth == k] == k) for k in (0, 1)])

    assert balanced_accuracy(graph_lda()) > max(0.93, balanced_accuracy(graph_lda(False, False)))


def test_shuffling_the_targets_windows_leaves_each_prediction_as_it_was(tmp_path):
    windows, options = simulated(2), {"targets": "S01", "quiet": True}
    order = np.random.default_rng(0).permutation(len(windows))
    table = windows.table.copy()
    table.loc[:63, ["path", "onset", "label"]] = ["same", 0.0, "low"]
    before = probabilities(jaxeeg.run(windows, tmp_path / "a", **options))
    after = probabilities(
        jaxeeg.run(replace(windows, table=table).take(order), tmp_path / "b", **options)
    )
    np.testing.assert_allclose(after, before[order[order < 64]], atol=1e-5)
    assert np.ptp(before[:, 0]) > 0.5


def test_shuffled_source_labels_give_chance_and_no_confidence(tmp_path):
    windows = simulated(4)
    labels = np.random.default_rng(0).permutation(windows.table["label"].to_numpy(str))
    run = jaxeeg.run(
        replace(windows, table=windows.table.assign(label=labels)), tmp_path, quiet=True
    )
    assert abs(run.results["balanced_accuracy"].mean() - 0.25) < 0.07
    assert probabilities(run).max(axis=1).mean() < 0.33


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        (4, {"protocol": "loso", "target_data": "none"}),
        (4, {"protocol": "cross-session", "target_data": "calibration"}),
        (4, {"protocol": "pooled", "folds": 2}),
        (4, {"protocol": "many-to-one", "target_share": 0.02}),
        (64, {"protocol": "one-to-one", "targets": "S01"}),
    ],
)
def test_two_subjects_with_unplaced_channels(channels, options, tmp_path):
    windows = jaxeeg.load_windows("simulated:subjects=2,sessions=2,levels=2,seconds=24")
    mixing = np.random.default_rng(0).normal(size=(channels, 19)) / 9 + np.eye(channels, 19, 15)
    unplaced = replace(
        windows,
        signals=np.float32(mixing @ windows.signals),
        channels=tuple(f"E{n}" for n in range(channels)),
        positions=np.full((channels, 3), np.nan),
    )
    results = jaxeeg.run(unplaced, tmp_path, quiet=True, **options).results
    assert set(results["target_data"]) == {options.get("target_data", "all")}
    assert results["auroc"].mean() > 0.7 or "target_share" in options
