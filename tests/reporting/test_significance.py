from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg.evaluation.comparison import entries_of
from jaxeeg.reporting.significance import leads_of, procedure, significance_of
from tests.reporting.editing import edited, with_scores

OPTIONS = {"method": "riemann", "model": "band-power", "checkpoints": "none", "quiet": True}


@pytest.fixture(scope="module")
def people():
    spec = "simulated:subjects=9,sessions=1,levels=2,seconds=16"
    return jaxeeg.load_windows(spec, window=1, sfreq=64, band=(1, 30))


def test_true_labels_beat_chance_and_shuffled_ones_do_not(people, tmp_path):
    found = significance_of(entries_of(jaxeeg.run(people, tmp_path / "true", **OPTIONS)))
    assert found.beats_chance and "is better than chance (p = 0.004)" in found.verdicts[0]
    labels = np.random.default_rng(0).permutation(people.table["label"])
    shuffled = replace(people, table=people.table.assign(label=labels))
    found = significance_of(entries_of(jaxeeg.run(shuffled, tmp_path / "shuffled", **OPTIONS)))
    assert not found.beats_chance and "not differ significantly" in found.verdicts[0]


def test_a_subject_with_one_class_does_not_count(people, tmp_path):
    kept = (people.table["subject"] != "S01") | (people.table["label"] == "low")
    (entry,) = entries_of(jaxeeg.run(people[kept], tmp_path, targets=["S01", "S02"], **OPTIONS))
    assert leads_of(entry).to_dict() == {"S02": pytest.approx(entry.by_subject()["S02"] - 0.5)}


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ([0.9, 0.95, 1, 1], "With 4 subjects, no result can reach p < 0.05"),
        (np.linspace(0.1, 0.3, 9), "is worse than chance"),
        ([0.5] * 9, "significantly from chance (p = 1.000)"),
    ],
)
def test_what_is_no_success(scores, words, loso):
    found = significance_of([with_scores(entries_of(loso)[0], scores)])
    assert not found.beats_chance and words in found.verdicts[0]


def group_of(loso, *scores):
    entry = entries_of(loso)[0]
    return [with_scores(entry, x)._replace(name=f"m{at}") for at, x in enumerate(scores)]


def test_the_best_of_many_methods_needs_more(loso):
    group = group_of(loso, np.linspace(0.6, 0.7, 7), *[[0.5] * 7] * 3)
    assert significance_of(group[:1]).beats_chance and not significance_of(group).beats_chance
    assert "these 10 tests" in procedure(group) and "at least 9 subjects" in procedure(group)


def test_chance_and_the_runner_up_are_judged_by_one_rule(loso):
    """A method that only guesses is chance, so a lead over either must get the same verdict."""
    for subjects, words in ((6, "no result can reach"), (7, "is better than chance")):
        found = significance_of(group_of(loso, np.linspace(0.7, 0.85, subjects), [0.5] * subjects))
        assert words in found.verdicts[0] and found.chance.rows[0][1:] == found.pairs.rows[0][2:]
        assert ("significant" in found.verdicts[1]) == found.beats_chance


@pytest.mark.parametrize(
    ("leads", "significant", "explained"),
    [
        ([0.05] * 30, True, False),
        ([0.05] * 29 + [-1.0], False, False),
        ([-0.01] * 28 + [0.5] * 2, False, False),
        ([-0.01] * 22 + [0.4] * 8, False, True),
    ],
)
def test_a_significant_lead_has_an_interval_above_zero(leads, significant, explained, loso):
    found = significance_of(group_of(loso, 0.5 + np.array(leads), [0.5] * 30))
    assert ("which is significant" in found.verdicts[1]) == significant
    assert ("CI −" not in found.verdicts[1]) == (significant or explained)
    assert any("CI can leave out 0" in line for line in found.lines) == explained


def test_pooled_parts_get_no_test(loso, tmp_path):
    found = significance_of(entries_of(edited(loso, tmp_path / "run", protocol="pooled")))
    assert not found.chance.rows + found.pairs.rows and "no test is made" in found.verdicts[0]
