import numpy as np
import pytest

import jaxeeg
from jaxeeg.evaluation.comparison import baseline_of, entries_of
from jaxeeg.reporting import findings, tables
from jaxeeg.reporting.terminal import Terminal
from tests.reporting.editing import edited, with_scores


@pytest.mark.parametrize(
    ("settings", "mark", "meaning"),
    [
        ({"smooth": 10.0}, "(smooth 10 s)", "averaged over the past 10 s of the same file"),
        ({"hop": 0.5}, "(hop 0.5 s)", "a window begin every 0.5 s"),
        ({"labelled": True, "target_data": "calibration"}, "(labelled)", "used the labels of"),
        ({"baseline": "calm", "target_data": "baseline"}, "(baseline calm)", "recording of calm"),
    ],
)
def test_an_option_that_changes_a_scores_meaning_stands_beside_it(
    settings, mark, meaning, loso, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "200")
    run = edited(loso, tmp_path / "run", **settings)
    Terminal().show(run)
    table, lines = capsys.readouterr().out.split("Mean ±")
    assert f"logistic:align=true {mark}" in table and meaning in lines
    exported = jaxeeg.report(run, tmp_path / "a.md", quiet=True).read_text()
    assert exported.count(f"logistic:align=true {mark}") == exported.count("logistic:align=true")
    assert meaning in exported


def test_smoothed_results_are_told_apart_and_are_no_baseline_for_others(loso, tmp_path):
    entries = entries_of([loso, edited(loso, tmp_path / "run", smooth=4.0)])
    assert [entry.name for entry in entries[::2]] == ["logistic", "logistic (smooth 4 s)"]
    assert baseline_of(entries[1], entries) is entries[0]
    assert baseline_of(entries[3], entries) is entries[2]
    assert baseline_of(entries[3], entries[:2]) is None


def test_people_whom_adaptation_harmed_are_named(loso):
    alone, adapted = entries_of(loso)
    group = [with_scores(adapted, [0.9, 0.45]), with_scores(alone, [0.7, 0.7])]
    assert findings.harm(group) == [
        "For 1 of 2, logistic:align=true scored lower than logistic: subject 1 (−25.0).",
        "logistic:align=true is below chance for subject 1 (45.0 %).",
    ]


def test_another_model_is_never_the_measure_of_harm(loso):
    alone, adapted = entries_of(loso)
    other = with_scores(alone, [1.0, 1.0])._replace(model="eegnet")
    adapted = with_scores(adapted, [0.9, 0.6])
    adapted.folds["unadapted_balanced_accuracy"] = [0.5, 0.7]
    (line,) = findings.harm([other, adapted])
    assert "than the same weights without adaptation: subject 1 (−10.0)" in line
    old = adapted._replace(folds=adapted.folds.filter(regex="^(?!unadapted|aligned)"))
    (line,) = findings.harm([other, old])
    assert line.startswith("To measure negative transfer for logistic:align=true, add")


def test_kappa_is_no_percentage(loso):
    entry, table = entries_of(loso)[0], tables.all_scores(entries_of(loso))
    cell = table.rows[0][table.head.index("Cohen's kappa")].replace("−", "-")
    assert float(cell.split()[0]) == pytest.approx(entry.by_subject("kappa").mean(), abs=0.005)


def test_the_score_by_session_is_each_sessions_balanced_accuracy(loso):
    rows = loso.predictions
    early = rows.groupby(["fold", "label"]).cumcount() < 3
    wrong = early & (rows["label"] == rows["label"].iloc[0])
    run = jaxeeg.load_run(loso.folder)
    vars(run)["predictions"] = rows.assign(
        session=np.where(early, "day 10", "day 2"), predicted=rows["label"].mask(wrong, "other")
    )
    assert tables.sessions(entries_of(run)[:1]).rows == [
        ["day 2", "5", "100.0 ± 0.0"],
        ["day 10", "5", "50.0 ± 0.0"],
    ]
    assert not tables.sessions(entries_of(loso)).rows
