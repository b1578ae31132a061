import pytest

import jaxeeg
from jaxeeg.evaluation.comparison import baseline_of, entries_of
from jaxeeg.reporting.terminal import Terminal
from tests.reporting.editing import edited


@pytest.mark.parametrize(
    ("settings", "mark", "meaning"),
    [
        ({"smooth": 10.0}, "(smooth 10 s)", "averaged over the past 10 s of the same file"),
        ({"hop": 0.5}, "(hop 0.5 s)", "a window began every 0.5 s"),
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
