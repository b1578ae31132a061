import pickle

import mne
import numpy as np
import optax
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
    estimator = clone(
        jaxeeg.Estimator(jaxeeg.methods.dsan(), Small, optimizer=optax.adam(0.01), steps=50)
    )
    with pytest.raises(jaxeeg.InputError, match="needs a target"):
        estimator.fit(x, labels)
    estimator.fit(x[~new], labels[~new], groups[~new], X_target=x[new])
    assert estimator.score(x[new], labels[new]) > 0.7
    np.testing.assert_allclose(
        estimator.predict_proba(x[new][:3]), estimator.predict_proba(x[new])[:3], atol=1e-6
    )
    again = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(again.predict_proba(x[new]), estimator.predict_proba(x[new]))


def test_without_routing_or_a_target(data):
    x, y, groups = data
    with (
        sklearn.config_context(enable_metadata_routing=False),  # importing SKADA switches it on
        pytest.warns(UserWarning, match="all sources count as one person"),
    ):
        predicted = cross_val_predict(
            jaxeeg.Estimator("logistic"), x, y, groups=groups, cv=LeaveOneGroupOut()
        )
    assert np.mean(predicted == y) > 0.6


def test_epochs_bring_their_rate_names_and_unit(windows):
    info = mne.create_info([*windows.channels, "heart"], 64, ["eeg"] * 19 + ["ecg"])
    volts = 1e-6 * np.concatenate([windows.signals, windows.signals[:, :1]], axis=1)
    epochs = mne.EpochsArray(volts, info, verbose="error")
    y, groups = windows.table["label"], windows.table["subject"]
    described = {"sfreq": 64, "band": (1, 31.36), "channels": windows.channels}
    plain = jaxeeg.Estimator("logistic", **described).fit(windows.signals, y, groups)
    fitted = jaxeeg.Estimator("logistic").fit(epochs, y, groups)
    expected = plain.predict_proba(windows.signals[:5])
    shuffled = epochs[:5].reorder_channels(epochs.ch_names[::-1])
    for X in (shuffled, [epochs[index] for index in range(5)], windows.signals[:5]):
        np.testing.assert_allclose(fitted.predict_proba(X), expected, atol=1e-3)
    for X, message in (
        (volts[:5, :19], "thousandfold"),
        (epochs[:5].drop_channels("Cz"), "lack the channels Cz"),
        (epochs[:5].resample(32), "32 Hz"),
    ):
        with pytest.raises(jaxeeg.InputError, match=message):
            fitted.predict(X)


@pytest.mark.parametrize("method", ["auto", "tca"])
def test_a_model_and_an_estimator_that_trains_anew_can_be_pickled(windows, method):
    new = windows.table["subject"] == "S01"
    model = jaxeeg.fit(windows[~new], method=method, align=True, quiet=True).calibrate(windows[new])
    assert pickle.loads(pickle.dumps(model)).predict(windows).equals(model.predict(windows))
    estimator = jaxeeg.Estimator(method, sfreq=64, band=(1, 30), target_data="all")
    estimator.fit(windows[~new].signals, windows[~new].labels, windows[~new].table["subject"])
    x = windows[new].signals
    again = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(again.predict_proba(x), estimator.predict_proba(x))
