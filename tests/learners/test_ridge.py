import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate
from tests.helpers import probabilities
from tests.released.make import KEPT, READING

FIRST = {"target_data": "first-session"}


@pytest.fixture
def run(tmp_path_factory):
    def run(windows, **options):
        return jaxeeg.run(
            windows, tmp_path_factory.mktemp("run"), quiet=True, **{"checkpoints": "none"} | options
        )

    return run


def relabelled(windows, rows):
    table = windows.table.copy()
    table.loc[rows, "label"] = np.random.default_rng(0).choice(
        windows.classes, rows.sum(), p=[0.8, 0.2]
    )
    return replace(windows, table=table)


@pytest.mark.parametrize(
    "options",
    [
        {},
        FIRST,
        FIRST | {"labelled": True, "smooth": 4},
        {"target_data": "baseline", "baseline": "low"},
        FIRST | {"labelled": True, "method": "knn", "targets": ["S02", "S03"]},
    ],
    ids=str,
)
def test_scored_labels_move_nothing_although_folds_share_work(sessions, run, options):
    scored = sessions.table["subject"] == "S02"
    if options:
        scored &= sessions.table["session"] == sessions.table["session"].max()
    before, after = (run(each, **options) for each in (sessions, relabelled(sessions, scored)))
    np.testing.assert_array_equal(*(probabilities(each, target="S02") for each in (before, after)))
    assert not np.allclose(*(probabilities(each, target="S03") for each in (before, after)))


def test_a_fold_alone_gives_what_it_gives_among_others_and_is_restored(sessions, run):
    among, alone = run(sessions, **FIRST), run(sessions, targets="S03", checkpoints="all", **FIRST)
    np.testing.assert_allclose(probabilities(alone), probabilities(among, target="S03"), atol=1e-5)
    (split,) = jaxeeg.splits(sessions, targets="S03", **FIRST)
    restored = alone.restore(0).probabilities(sessions[split.scored])
    np.testing.assert_allclose(restored, probabilities(alone), atol=1e-5)


def test_later_sessions_reach_no_statistic(sessions, run):
    (split,), signals = jaxeeg.splits(sessions, targets="S02", **FIRST), sessions.signals.copy()
    signals[split.scored[1:]] *= 3
    before, after = (run(each, **FIRST) for each in (sessions, replace(sessions, signals=signals)))
    first = [probabilities(each, target="S02")[0] for each in (before, after)]
    np.testing.assert_allclose(*first, atol=1e-5)


def test_the_calibrations_labels_count_where_the_sources_mislead(sessions, run):
    """Each person's rhythm lies at a place of their own, so only their own labels can find it."""
    person, signals = sessions.table["subject"].str[1:].astype(int), sessions.signals.copy()
    signals[np.arange(len(signals)), person] += (
        40 * np.sin(np.arange(64)) * sessions.labels[:, None]
    )
    table = sessions.table.copy()
    flipped = (person % 2 == 0).to_numpy()
    table.loc[flipped, "label"] = np.array(sessions.classes)[1 - sessions.labels[flipped]]
    planted = replace(sessions, signals=signals, table=table)
    for method in ("auto", "logistic"):
        without, with_labels = (
            run(planted, method=method, labelled=each, **FIRST).results for each in (False, True)
        )
        assert with_labels["balanced_accuracy"].mean() > without["balanced_accuracy"].mean() + 0.2
        assert with_labels["labelled"].all() and set(with_labels["target_data"]) == {
            "first-session"
        }


def test_the_ablations_score_as_the_method_without_those_steps(sessions, run):
    plain = "smoothing=false,recentring=false"
    methods = ["ridge", f"ridge:{plain}", "graph-lda", f"graph-lda:{plain}", "knn"]
    found = run(sessions, method=methods)
    assert [each["align"] for each in found.info["learners"]] == [True] * 4 + [False]
    full, less, graph, discriminant, knn = (
        each for _, each in found.results.groupby("method", sort=False)
    )
    for one, other in ((full, less), (graph, discriminant)):
        np.testing.assert_allclose(
            one["aligned_only_balanced_accuracy"], other["balanced_accuracy"]
        )
        np.testing.assert_allclose(*(each["unadapted_balanced_accuracy"] for each in (one, other)))
    assert knn["unadapted_balanced_accuracy"].isna().all()


def test_independent_components_are_matched_to_the_targets(sessions, run):
    options = {"method": "ridge", "model": "ica-power"}
    among, alone = run(sessions, **options), run(sessions, targets="S03", **options)
    assert among.results["balanced_accuracy"].mean() > 0.7
    np.testing.assert_allclose(probabilities(alone), probabilities(among, target="S03"), atol=1e-5)


def test_a_single_source_gives_modest_probabilities(sessions, run):
    found = run(sessions, protocol="one-to-one", targets=["S01", "S02"])
    assert found.results["accuracy"].mean() > probabilities(found).max(axis=1).mean() > 0.6


def test_without_target_data_the_windows_do_not_affect_each_other(sessions, run):
    rows, options = np.flatnonzero(sessions.table["subject"] == "S01"), {"target_data": "none"}
    whole, part = (run(each, targets="S01", **options) for each in (sessions, sessions[rows[5] :]))
    np.testing.assert_allclose(probabilities(part), probabilities(whole)[5:], atol=1e-5)
    assert whole.results["auroc"][0] > 0.7


def test_a_released_run_continues_with_what_auto_meant_there(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "released/format-1/run", tmp_path / "run")
    before = jaxeeg.load_run(folder)
    expected, rows = probabilities(before, method="auto"), []
    for recording, (stretch,) in simulate(subjects=3, sessions=1, levels=2, seconds=16):
        samples = recording.samples[[CHANNELS.index(name) for name in KEPT]].astype(np.float32)
        rows.append({"recording": samples, "subject": stretch.subject, "label": stretch.label})
    after = jaxeeg.run(rows, folder, targets="S01", steps=100, seed=[0, 1], quiet=True, **READING)
    np.testing.assert_allclose(probabilities(after, method="auto", seed=1), expected, atol=2e-3)
