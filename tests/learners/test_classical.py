from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg.learners.fold_features import Aligner
from tests.contract import Small
from tests.helpers import probabilities


def test_hard_data_give_finite_results(windows, tmp_path):
    """A dead channel, an average reference, and 12 windows for 114 or more features."""
    few = windows.take((windows.table["onset"] < 3).to_numpy())
    signals = few.signals - few.signals[:, 1:].mean(axis=1, keepdims=True)
    signals[:, 0] = 0
    methods = ["pca", "sa", "cssa", "tca", "tca:kernel=rbf", "jda", "w-bda", "riemann", "auto"]
    options = {"subjects": ["S01", "S02", "S03"], "targets": "S01", "quiet": True}
    run = jaxeeg.run(replace(few, signals=signals), tmp_path, method=methods, **options)
    assert run.results["method"].tolist() == methods
    np.testing.assert_allclose(probabilities(run).sum(axis=1), 1, atol=1e-5)


def test_each_method_takes_the_models_that_suit_it(windows, tmp_path):
    models = [Small, "pooled-image", "tangent"]
    options = {"targets": "S01", "steps": 1, "quiet": True}
    run = jaxeeg.run(windows, tmp_path, method=["source-only", "knn"], model=models, **options)
    assert run.results["model"].tolist() == ["Small", "pooled-image", "tangent"]
    assert set(run.results["target_data"]) == {"none"}
    assert run.restore(1).weights.method["points"].shape[1] == 3 * 8 * 8
    with pytest.raises(jaxeeg.InputError, match="None of the methods can use the model eegnet"):
        jaxeeg.run(windows, tmp_path, method="svm", model="eegnet")


@pytest.mark.parametrize("method", ["cssa", "riemann", "auto"])
def test_scored_windows_and_their_order_stay_out_of_calibration(windows, tmp_path, method):
    options = {"method": method, "targets": "S01", "target_data": "calibration", "quiet": True}
    signals = windows.signals.copy()
    signals[31] = signals[31, ::-1] * 9
    changed = replace(windows, signals=signals).take(np.arange(len(windows))[::-1])
    before = probabilities(jaxeeg.run(windows, tmp_path / "a", **options))
    after = probabilities(jaxeeg.run(changed, tmp_path / "b", **options))[::-1]
    np.testing.assert_allclose(after[:-1], before[:-1], atol=1e-5)
    assert np.abs(after[-1] - before[-1]).max() > 1e-4


@pytest.mark.slow
def test_cssa_leaves_out_a_planted_unrelated_session(tmp_path):
    windows = jaxeeg.load_windows("simulated:subjects=1,sessions=7,levels=2,seconds=240")
    signals, planted = windows.signals.copy(), (windows.table["session"] == "3").to_numpy()
    signals[planted] = np.random.default_rng(0).normal(0, 10, signals[planted].shape)
    run = jaxeeg.run(
        replace(windows, signals=signals),
        tmp_path,
        method="cssa",
        model="ica-energy",
        protocol="cross-session",
        quiet=True,
    )
    last = run.results.iloc[-1]
    assert last["sources"] == ";".join(f"S01/{day}" for day in range(1, 7))
    assert "S01/3" not in last["kept_sources"] and last["kept_sources"].count(";") >= 2
    assert last["balanced_accuracy"] > 0.75


def test_methods_share_their_features_and_score_as_they_do_alone(windows, tmp_path, monkeypatch):
    fitted, fit = [], Aligner._in_content_order
    monkeypatch.setattr(
        Aligner, "_in_content_order", lambda self, rows: (fitted.append(rows), fit(self, rows))[1]
    )
    options = {"method": ["knn", "logistic"], "align": True, "targets": "S01", "quiet": True}
    both = jaxeeg.run(windows, tmp_path / "both", model=["band-power", "pooled-image"], **options)
    assert len(fitted) == 2 * len(windows.subjects)
    options |= {"method": "logistic", "model": "pooled-image"}
    np.testing.assert_array_equal(
        probabilities(jaxeeg.run(windows, tmp_path / "alone", **options)),
        probabilities(both, method="logistic", model="pooled-image"),
    )
