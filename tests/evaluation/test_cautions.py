from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg.evaluation.cautions import cautions_of


@pytest.fixture(scope="module")
def sound():
    return jaxeeg.load_windows("simulated:subjects=8,sessions=2,levels=2,seconds=10")


def changed(windows, rows, change):
    signals = windows.signals.copy()
    signals[rows] = change(signals[rows])
    return replace(windows, signals=signals)


def without(direction, step=0.0):
    unit = direction / np.linalg.norm(direction)

    def change(signals):
        signals = (np.eye(len(unit)) - np.outer(unit, unit)) @ signals
        return np.round(signals / step) * step if step else signals

    return change


def labelled(windows, rows, label):
    table = windows.table.copy()
    table.loc[rows, "label"] = label
    return replace(windows, table=table)


ONE, OTHER = np.random.default_rng(0).normal(size=(2, 19))


def test_sound_data_get_none(sound):
    high = sound.labels == 0
    assert cautions_of(sound) == {}
    averaged = changed(changed(sound, high, without(np.ones(19), 0.1)), ~high, without(np.ones(19)))
    assert cautions_of(averaged) == {}
    for one, other in (("rest", "test"), ("1-back", "2-back"), ("-1", "1")):
        assert cautions_of(labelled(labelled(sound, high, one), ~high, other)) == {}


@pytest.mark.parametrize("step", [0, 0.1], ids=["exact", "rounded to 16 bits"])
def test_a_missing_direction_is_found_and_matching_removes_it(sound, step):
    own = (sound.table["subject"] == "S03").to_numpy()
    one = changed(sound, own & (sound.labels == 0), without(ONE, step))
    for windows, lost in (
        (one, 1),
        (changed(one, own & (sound.labels == 1), without(OTHER, step)), 2),
    ):
        found = cautions_of(windows)
        assert list(found) == ["rank-differs"] and "1 of 8 people (S03)" in found["rank-differs"]
        matched = jaxeeg.load_windows(windows, match_rank=True)
        assert cautions_of(matched) == {}
        assert np.linalg.matrix_rank(np.hstack(matched.signals[own]), rtol=1e-5) == 19 - lost
        np.testing.assert_array_equal(matched.signals[~own], sound.signals[~own])


def test_each_other_trap_is_named(sound):
    table, high = sound.table, sound.labels == 0
    own = (table["subject"] == "S02").to_numpy()
    rates = dict(zip(table["path"], np.where(high & own, 500, 250), strict=True))
    gains = np.where(np.arange(19) == 0, 10.0 ** sound.labels[:, None], 1)[..., None]
    for windows, codes in (
        (sound[table["session"] == table["session"].min()], {"class-is-recording"}),
        (sound[table["subject"] < "S05"], {"few-subjects"}),
        (sound[~(own & high)], {"class-missing"}),
        (labelled(sound, own & high, "hihg"), {"similar-labels", "class-missing"}),
        (labelled(sound, own & high, "High "), {"similar-labels", "class-missing"}),
        (changed(sound, own & high, lambda x: 10 * x), {"gain-differs"}),
        (replace(sound, rates=rates), {"rate-differs"}),
        (replace(sound, signals=sound.signals * gains), {"column-predicts"}),
    ):
        assert set(cautions_of(windows)) == codes
    for slip in ("hihg", "hgih", "High"):  # which sort before and after what was meant
        advice = cautions_of(labelled(sound, own & high, slip))["similar-labels"]
        assert f"--classes 'high=high,{slip}'" in advice


def test_they_are_printed_saved_and_reported(windows, tmp_path, capsys):
    found = jaxeeg.inspect(windows).cautions
    assert set(found) == {"class-is-recording", "few-subjects"}
    assert found["few-subjects"] in capsys.readouterr().out
    jaxeeg.run(windows, tmp_path, method="knn")
    assert "class-is-recording" in capsys.readouterr().out
    assert jaxeeg.load_run(tmp_path).cautions == found
    assert "class-is-recording" in jaxeeg.report(tmp_path, tmp_path / "tables.md").read_text()


def test_the_placebo_is_recognised_and_matching_the_rank_ends_it(tmp_path):
    """Two halves of one state, of which one has lost a direction."""
    whole = jaxeeg.load_windows(
        "simulated:subjects=6,sessions=1,levels=2,seconds=48", classes="low"
    )
    late = (whole.table["onset"] >= 24).to_numpy()
    placebo = changed(labelled(whole, late, "late"), late, without(ONE))
    naive, matched = (
        jaxeeg.run(placebo, tmp_path / str(each), match_rank=each, checkpoints="none", quiet=True)
        for each in (False, True)
    )
    assert {"class-is-recording", "rank-differs"} <= set(naive.cautions)
    assert naive.results["balanced_accuracy"].mean() > 0.9
    assert matched.results["balanced_accuracy"].mean() < 0.65
