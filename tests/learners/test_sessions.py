"""Sessions as domains, a person's own days beside everybody else, and unequal classes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg import features
from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError
from jaxeeg.features.alignment import with_shared_spread
from jaxeeg.methods import ridge
from jaxeeg.methods.ridge import class_shares
from jaxeeg.protocols.folds import Alignment
from jaxeeg.reporting.methods import methods_of
from tests.helpers import probabilities

WITH_OTHERS = {"protocol": "cross-session", "with_others": True}
NETWORK = {"method": "dsan", "steps": 30}


def study(day=3.0, personal=0.0, between=False, count=24, effect=3.0):
    """Features of 6 people on 3 days. The class moves the first, and each day moves them all.

    `personal` moves further features in a way of each person's own. With `between`, a day has one
    class only.
    """
    random, rows, values = np.random.default_rng(0), [], []
    for subject in "ABCDEF":
        direction = np.r_[effect, personal * random.normal(size=7)]
        for session in range(1, 5 if between else 4):
            labels = np.full(count, session % 2) if between else np.arange(count) % 2
            shift = day * random.normal(size=8)
            values.append(random.normal(size=(count, 8)) + np.outer(labels, direction) + shift)
            rows += [
                (subject, str(session), "ab"[label], f"{subject}{session}", 2.0 * at)
                for at, label in enumerate(labels)
            ]
    return Windows(
        signals=np.concatenate(values, dtype=np.float32)[..., None],
        table=pd.DataFrame(rows, columns=["subject", "session", "label", "path", "onset"]),
        channels=tuple("stuvwxyz"),
        positions=np.full((8, 3), np.nan, np.float32),
        sfreq=0.5,
        band=(1, 40),
        name="the features",
        features=True,
    )


def part(windows, subject, *sessions):
    table = windows.table
    return windows[(table["subject"] == subject) & table["session"].isin(sessions or table.session)]


@pytest.fixture
def run(tmp_path_factory):
    def of(windows, **options):
        options = {"targets": "A", "report": False, "quiet": True} | options
        return jaxeeg.run(windows, tmp_path_factory.mktemp("run"), **options)

    return of


def score(run):
    return run.results["balanced_accuracy"].mean()


def test_an_unseen_session_takes_the_latest_statistics_and_a_short_one_the_persons():
    sessions = np.repeat([0, 1, 2, 3], [8, 2, 8, 3])
    _, references, domains = Alignment.by_session(np.arange(21), np.arange(18), sessions)
    assert [(each[0], each[-1]) for each in references] == [(0, 7), (0, 17), (10, 17)]
    assert domains.tolist() == [0] * 8 + [1] * 2 + [2] * 11


def test_sessions_share_relative_spreads_and_keep_their_means_and_gains():
    scorers = np.array([[[1, 2], [1, 16]], [[3, 4], [8, 8]]], float)
    np.testing.assert_allclose(with_shared_spread(scorers), [[[1, 2], [2, 8]], [[3, 4], [4, 16]]])


@pytest.mark.parametrize("training", [{}, {"method": "knn:align=true"}, NETWORK])
def test_every_kind_of_learner_is_blind_to_a_days_offset_and_restores(run, training):
    windows = study()
    shifted, still = run(windows, **training), run(study(day=0), align_by="session", **training)
    assert shifted.results["aligned_by"].tolist() == ["session"]
    assert min(score(shifted), score(still)) > 0.8
    assert shifted.predictions["session"].tolist() == part(windows, "A").table["session"].tolist()
    restored = shifted.restore(0)
    own, expected = part(windows, "A"), probabilities(shifted)
    np.testing.assert_allclose(restored.probabilities(own), expected, atol=1e-4)
    np.testing.assert_allclose(restored.calibrated(own).probabilities(own), expected, atol=1e-3)
    # As files come: without a session. Those that it was calibrated on are known again.
    nameless = replace(own, table=own.table.assign(session=""))
    np.testing.assert_allclose(restored.probabilities(nameless), expected, atol=1e-4)


def test_auto_aligns_by_session_where_days_differ_and_says_so(run):
    apart, together = run(study()), run(study(), align_by="subject")
    assert score(apart) > score(together) + 0.1
    assert "each by itself, as chosen on the sources." in methods_of(apart).paragraph
    assert "sessions were aligned together." in methods_of(together).paragraph


def test_auto_keeps_an_effect_that_lies_between_sessions(run):
    windows = study(day=0.2, between=True)
    chosen = run(windows)
    assert chosen.results["aligned_by"].tolist() == ["subject"] and score(chosen) > 0.85
    assert score(run(windows, align_by="session")) < 0.7
    assert score(run(windows, **WITH_OTHERS)) > 0.8


def test_held_out_sources_refuse_sessions_whose_classes_are_lopsided(run):
    """Five in six of a day's windows have one class, which the labels alone do not rule out."""
    windows = study(day=0, count=60)
    rare = (windows.labels == windows.table["session"].astype(int) % 2) & (windows.times >= 24)
    assert run(windows[~rare]).results["aligned_by"].tolist() == ["subject"]


@pytest.mark.parametrize("method", ["auto", "knn:align=true"])
def test_own_days_weigh_more_where_people_differ(run, method):
    alike, unlike = (
        run(study(day=1, count=16, **how), method=method, **WITH_OTHERS)
        for how in ({"effect": 1.5}, {"effect": 0, "personal": 1.5})
    )
    assert unlike.results["sources"].tolist() == ["A/1;B;C;D;E;F", "A/1;A/2;B;C;D;E;F"]
    assert unlike.results["own_weight"].mean() > alike.results["own_weight"].mean() + 0.05
    assert score(unlike) > 0.65
    assert "own sessions a mean weight of" in methods_of(unlike).paragraph


@pytest.mark.parametrize(
    "options",
    [
        {},
        WITH_OTHERS,
        WITH_OTHERS | {"target_data": "calibration", "labelled": True},
        WITH_OTHERS | {"target_data": "none"},
        WITH_OTHERS | {"method": "knn:align=true"},
        WITH_OTHERS | NETWORK,
    ],
)
def test_swapping_the_scored_labels_changes_nothing(run, options):
    windows = study(personal=0.5)
    table = windows.table
    scored = (table["subject"] == "A") & (table["session"] == "3") & (windows.times >= 14)
    swapped = table["label"].mask(scored, table["label"].map({"a": "b", "b": "a"}))
    before, after = (
        probabilities(run(each, **options))
        for each in (windows, replace(windows, table=table.assign(label=swapped)))
    )
    assert np.ptp(before[:, 0]) > 0.1
    np.testing.assert_array_equal(before, after)


def test_a_lab_adds_each_labelled_day_and_gets_the_runs_model(run, tmp_path):
    windows = study(personal=1)
    measured, others = run(windows, **WITH_OTHERS), windows[windows.table["subject"] != "A"]
    jaxeeg.fit(others, tmp_path / "0", quiet=True, **WITH_OTHERS)
    for known, new in ("12", "23"):
        before, day = jaxeeg.load_model(tmp_path / str(int(known) - 1)), part(windows, "A", new)
        before.calibrate(part(windows, "A", known), tmp_path / known, labelled=True)
        held = jaxeeg.fit(windows, hold_out=f"A/{new}", quiet=True, **WITH_OTHERS)
        earlier = windows[(windows.table["subject"] != "A") | (windows.table["session"] < new)]
        named = jaxeeg.fit(earlier, person="A", quiet=True, **WITH_OTHERS)
        for model in (
            jaxeeg.load_model(tmp_path / known).calibrate(day),
            held,
            named.calibrate(day),
        ):
            found = model.predict(day).filter(regex="^p_")
            np.testing.assert_allclose(found, probabilities(measured, target=f"A/{new}"), atol=1e-3)


@pytest.mark.parametrize("share", [1 / 6, 1 / 2, 3 / 4])
def test_class_shares_are_estimated_without_labels(share):
    random = np.random.default_rng(0)
    evidence = 2.5 * (random.random(4000) < share) + random.normal(size=4000)
    scores = np.outer(7 * evidence + 3, [-1, 1])
    np.testing.assert_allclose(class_shares.estimate(scores, scores), [1 - share, share], atol=0.04)


def test_five_to_one_costs_little_because_the_shares_are_estimated(run):
    windows, options = study(count=120, effect=2.5), {"targets": list("ABC"), "imbalance": "a=5"}
    unequal = run(windows, **options)
    counts = unequal.predictions.groupby(["target", "session"])["label"].value_counts().unstack()
    assert counts.to_numpy().tolist() == [[60, 12]] * 9
    assert score(unequal) > score(run(windows, targets=list("ABC"))) - 0.03
    assert score(unequal) > score(run(windows, method="ridge:class_shares=false", **options)) + 0.01
    assert "until a had 5 times as many" in methods_of(unequal).paragraph


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"with_others": True}, "cross-session"),
        ({"imbalance": "5"}, "a label and a ratio"),
        ({"imbalance": "a=0.5"}, "a label and a ratio"),
        ({"imbalance": "c=5"}, "label in"),
    ],
)
def test_options_that_cannot_work_are_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        run(study(), **options)


def test_a_run_from_before_these_options_goes_on_as_it_began(tmp_path):
    windows, how = study(), {"targets": "A", "report": False, "quiet": True}
    old = jaxeeg.run(
        windows, tmp_path, method="ridge:class_shares=false", align_by="subject", **how
    )
    expected, info = probabilities(old), old.info
    del info["settings"]["align_by"]
    text = json.dumps(info).replace("ridge:class_shares=false", "ridge")
    (tmp_path / "run.json").write_text(text)
    for seed in (1, 2):
        continued = jaxeeg.run(windows, tmp_path, method="ridge", seed=seed, **how)
        np.testing.assert_array_equal(probabilities(continued, seed=seed), expected)


def test_extract_aligns_sessions_as_a_run_does(run):
    windows = study()
    x, (split,) = (
        features.extract(windows, "features", align_by="session"),
        jaxeeg.splits(windows, targets="A"),
    )
    fitted = ridge.fit([ridge.Source(x[y], windows.labels[y]) for y in split.sources.values()])
    found = ridge.predict(ridge.adapt(fitted, x[split.seen]), x[split.scored])
    np.testing.assert_allclose(found, probabilities(run(windows)), atol=1e-3)
