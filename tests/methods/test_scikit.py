import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import jaxeeg
from jaxeeg import InputError
from tests.contract import assert_target_labels_unused, simulated
from tests.helpers import probabilities


@pytest.mark.parametrize("model", ["band-power", "tangent"])
def test_a_classifier_gives_what_it_gives_on_the_public_features(windows, tmp_path, model):
    method = LogisticRegression(C=0.01, tol=1e-8)
    run = jaxeeg.run(windows, tmp_path, method=method, model=model, align=True, targets="S02")
    assert run.results[["method", "target_data"]].values.tolist() == [["LogisticRegression", "all"]]
    assert not hasattr(method, "coef_")
    x, (split,) = jaxeeg.features.extract(windows, model), jaxeeg.splits(windows, targets="S02")
    method.fit(x[split.source_rows], windows.labels[split.source_rows])
    np.testing.assert_allclose(probabilities(run), method.predict_proba(x[split.scored]), atol=1e-3)


@pytest.mark.parametrize(
    "method",
    [RandomForestClassifier(5), make_pipeline(StandardScaler(copy=False), LinearSVC(C=0.01))],
    ids=["random and iterable", "in place and without probabilities"],
)
def test_it_keeps_the_guards_and_is_restored_without_a_pickle(tmp_path, method):
    windows, options = simulated(4), {"targets": ["S01", "S02"], "align": True, "quiet": True}
    run = jaxeeg.run(windows, tmp_path / "run", method=method, **options)
    assert run.results["balanced_accuracy"].mean() > 0.3
    assert_target_labels_unused(run, tmp_path, windows, method=method)
    with pytest.raises(InputError, match="your own method"):
        run.restore(1)
    again = run.restore(1, method=method).probabilities(windows[windows.table["subject"] == "S02"])
    np.testing.assert_allclose(again, probabilities(run, fold=1), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": Ridge()}, "instance of a classifier"),
        ({"method": LinearDiscriminantAnalysis}, "instance of a classifier"),
        ({"method": LinearSVC(), "model": "eegnet"}, "None of the methods can use"),
        ({"method": LinearSVC(), "align": True, "target_data": "none"}, "'none' forbids"),
        ({"method": LinearSVC(C=-1)}, "LinearSVC on band-power could not be fitted"),
    ],
)
def test_what_cannot_work_is_refused(windows, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        jaxeeg.run(windows, tmp_path, **options)
