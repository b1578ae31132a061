from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg.evaluation.comparison import entries_of
from jaxeeg.reporting.chance import against_chance, leads_of
from tests.reporting.editing import with_scores

OPTIONS = {"method": "riemann", "model": "band-power", "checkpoints": "none", "quiet": True}


@pytest.fixture(scope="module")
def people():
    spec = "simulated:subjects=9,sessions=1,levels=2,seconds=16"
    return jaxeeg.load_windows(spec, window=1, sfreq=64, band=(1, 30))


def test_true_labels_beat_chance_and_shuffled_ones_do_not(people, tmp_path):
    found = against_chance(entries_of(jaxeeg.run(people, tmp_path / "true", **OPTIONS)))
    assert found.beaten and "is better than chance (p = 0.004)" in found.lines[0]
    labels = np.random.default_rng(0).permutation(people.table["label"])
    shuffled = replace(people, table=people.table.assign(label=labels))
    found = against_chance(entries_of(jaxeeg.run(shuffled, tmp_path / "shuffled", **OPTIONS)))
    assert not found.beaten and "cannot be told from chance (p" in found.lines[0]


def test_a_subject_with_one_class_does_not_count(people, tmp_path):
    kept = (people.table["subject"] != "S01") | (people.table["label"] == "low")
    (entry,) = entries_of(jaxeeg.run(people[kept], tmp_path, targets=["S01", "S02"], **OPTIONS))
    assert leads_of(entry).to_dict() == {"S02": pytest.approx(entry.by_subject()["S02"] - 0.5)}


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ([0.9, 0.95, 1, 1], "a test needs 6. It leads for 4 of 4 subjects. Its interval leaves"),
        (np.linspace(0.1, 0.3, 9), "is worse than chance"),
        ([0.5] * 9, "cannot be told from chance (p = 1.000)"),
    ],
)
def test_what_is_no_success(scores, words, loso):
    found = against_chance([with_scores(entries_of(loso)[0], scores)])
    assert not found.beaten and words in " ".join(found.lines)


def test_the_best_of_many_methods_needs_more(loso):
    entry = entries_of(loso)[0]
    lucky, others = with_scores(entry, np.linspace(0.6, 0.7, 7)), with_scores(entry, [0.5] * 7)
    assert against_chance([lucky]).beaten and not against_chance([lucky, *[others] * 9]).beaten
