from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError
from tests.helpers import planned


def test_the_first_session_is_seen_and_sources_are_prepared_alike(sessions):
    names = dict(zip(sorted(set(sessions.table["session"])), ["day9", "day10"], strict=True))
    renamed = replace(sessions, table=sessions.table.replace({"session": names}))
    for options, labels in (
        ({}, {"high", "low"}),
        ({"target_data": "baseline", "baseline": "low"}, {"low"}),
    ):
        split = jaxeeg.splits(renamed, **{"target_data": "first-session"} | options)[0]
        assert set(renamed[split.scored].table["session"]) == {"day10"} and len(split.scored) == 32
        for rows in (split.seen, *split.fold(renamed.labels, 0).sources_seen):
            table = renamed[rows].table
            assert (set(table["session"]), set(table["label"])) == ({"day9"}, labels)


def test_a_network_whitens_each_source_by_its_first_session(sessions):
    from jaxeeg.learners.gradient.packing import Packer

    learner, pool, folds = planned(sessions, method="dsan", target_data="first-session")
    packed = Packer(learner.recipe, pool, pool.signals, folds)(folds[0])
    first = sessions.table["session"] == sessions.table["session"].min()
    own = sessions[first & (sessions.table["subject"] == "S02")].signals
    np.testing.assert_allclose(
        packed.normalisers[0], jaxeeg.features.euclidean_alignment(own), atol=1e-5
    )


def test_a_person_with_one_session_is_named_and_skipped(sessions, tmp_path, capsys):
    table = sessions.table
    fewer = sessions[(table["subject"] != "S02") | (table["session"] == table["session"].min())]
    run = jaxeeg.run(fewer, tmp_path, method="knn", target_data="first-session")
    assert (
        "S02" not in set(run.results["target"]) and run.results["sources"].str.contains("S02").all()
    )
    assert "S02" in run.cautions["single-session"] and "single-session" in capsys.readouterr().out


def test_labels_from_the_scored_recording_get_a_caution(windows, tmp_path):
    options = {"target_data": "calibration", "labelled": True, "targets": "S01", "quiet": True}
    assert (
        "S01" in jaxeeg.run(windows, tmp_path, method="knn", **options).cautions["same-recording"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_data": "first-session"}, "has two sessions"),
        ({"target_data": "baseline", "baseline": "low"}, "would flatter"),
        ({"target_data": "baseline", "baseline": "lo"}, "Did you mean 'low'"),
        ({"target_data": "baseline"}, "go together"),
        ({"baseline": "low"}, "go together"),
        ({"labelled": True}, "labelled=True needs"),
        ({"target_data": "first-session", "protocol": "pooled"}, "targets are people"),
    ],
)
def test_what_would_mislead_is_refused(windows, options, message):
    with pytest.raises(InputError, match=message):
        jaxeeg.splits(windows, **options)


@pytest.mark.parametrize(
    "options", [{"protocol": "pooled", "folds": 3}, {"target_data": "calibration"}], ids=str
)
def test_overlapping_windows_never_lie_on_both_sides(options):
    windows = jaxeeg.load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=20", hop=0.5)
    for split in jaxeeg.splits(windows, **options):
        other = split.source_rows if "protocol" in options else split.seen
        pairs = windows[split.scored].table.merge(windows[other].table, on="path")
        assert (pairs["onset_x"] - pairs["onset_y"]).abs().min() == 2
