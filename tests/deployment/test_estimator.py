import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import jaxeeg
from tests.contract import Small, simulated


@pytest.fixture(scope="module")
def data():
    windows = simulated(2)
    return (
        windows.signals,
        windows.table["label"].to_numpy(str),
        windows.table["subject"].to_numpy(str),
    )


def test_cross_validation_of_a_pipeline_equals_a_run(data, tmp_path):
    x, y, groups = data
    pipeline = make_pipeline(
        FunctionTransformer(lambda x: x), jaxeeg.Estimator("riemann", target_data="all")
    )
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(
            clone(pipeline), x, y, cv=LeaveOneGroupOut(), params={"groups": groups}
        )
    run = jaxeeg.run(simulated(2), tmp_path, method="riemann", quiet=True)
    np.testing.assert_allclose(scores, run.results["accuracy"])


def test_a_network_adapts_to_the_target_that_fit_was_given(data):
    x, y, groups = data
    new, labels = groups == "S04", np.where(y == "low", 2, 10)
    estimator = clone(jaxeeg.Estimator("dsan", Small).set_params(steps=50))
    with pytest.raises(jaxeeg.InputError, match="needs a target"):
        estimator.fit(x, labels)
    estimator.fit(x[~new], labels[~new], groups[~new], X_target=x[new])
    assert estimator.score(x[new], labels[new]) > 0.7
    np.testing.assert_allclose(
        estimator.predict_proba(x[new][:3]), estimator.predict_proba(x[new])[:3], atol=1e-6
    )


def test_without_routing_or_a_target(data):
    x, y, groups = data
    with sklearn.config_context(enable_metadata_routing=False):  # importing SKADA switches it on
        predicted = cross_val_predict(
            jaxeeg.Estimator("logistic"), x, y, groups=groups, cv=LeaveOneGroupOut()
        )
    assert np.mean(predicted == y) > 0.6
