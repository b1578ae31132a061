"""The default's folders, checkpoints and pickles of 432b4a3 open and predict as they did."""

import pickle
import sys
from pathlib import Path

import jax
import numpy as np
import optax
import pandas as pd
import pytest

import jaxeeg
from tests.helpers import probabilities
from tests.released.make_objects import READING, SMALL

FOLDER = Path(__file__).parent / "432b4a3"
PYTHON = (FOLDER / "python.txt").read_text().strip()
same_python = pytest.mark.skipif(
    "{}.{}".format(*sys.version_info) != PYTHON,
    reason=f"It holds closures as bytecode, which only Python {PYTHON} can run.",
)


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def recordings(name):
    return list(np.load(FOLDER / f"{name}.npy").astype(np.float32))


def assert_predicts_as(model, name):
    expected = pd.read_csv(FOLDER / f"{name}.csv")
    pd.testing.assert_frame_equal(model.predict(recordings("target")), expected, False, atol=2e-3)


def assert_scores_the_second_session_as(classifier, run):
    rows = [{"recording": each, "subject": "S02", "label": "low"} for each in recordings("scored")]
    again = classifier.probabilities(jaxeeg.load_windows(rows, **READING, **SMALL))
    np.testing.assert_allclose(again, probabilities(run, fold=0)[-len(again) :], atol=2e-3)


@pytest.mark.parametrize("name", ["run-default", "run-first-session"])
def test_a_run_of_the_default_predicts_as_it_did(name):
    run = jaxeeg.load_run(FOLDER / name)
    assert_scores_the_second_session_as(run.restore(0), run)


@pytest.mark.parametrize("name", ["model-default", "model-cleaned"])
def test_a_model_of_the_default_predicts_as_it_did(name):
    assert_predicts_as(jaxeeg.load_model(FOLDER / name), name)


def test_a_pickled_model_predicts_as_it_did():
    model = unpickled("model-cleaned")
    assert model.info["interpolated"] == ["Cz"] and model.info["projection"] and model.info["limit"]
    assert_predicts_as(model, "model-cleaned")


def test_a_pickled_classifier_predicts_as_its_run_did():
    run = jaxeeg.load_run(FOLDER / "run-first-session")
    assert_scores_the_second_session_as(unpickled("classifier"), run)


@pytest.mark.parametrize(
    "name", ["default", "tca", "dsan", "transductive", pytest.param("objects", marks=same_python)]
)
def test_a_pickled_estimator_predicts_as_it_did(name):
    expected, estimator = np.load(FOLDER / "estimators.npz"), unpickled(f"estimator-{name}")
    again = estimator.predict_proba(expected["signals"])
    np.testing.assert_allclose(again, expected[name], atol=2e-3)
    assert list(estimator.classes_) == ["high", "low"]
    if name == "objects":  # the method's closure finds its helpers when it trains again
        signals, labels = expected["signals"], np.arange(8) % 2
        trainer = jaxeeg.Trainer(estimator.method, estimator.model, estimator.optimizer)
        batch = signals, labels, signals
        state = jax.eval_shape(trainer.init, jax.random.key(0), *batch)
        assert "lmmd" in jax.eval_shape(trainer.step, jax.random.key(0), state, *batch)[1]


def test_pickled_windows_keep_their_signals_and_their_cleaning():
    windows = unpickled("windows")
    assert windows.signals.shape[1:] == (10, 128) and windows.classes == ("high", "low")
    assert {each.channel for each in windows.cleaning.bad_channels} == {"Cz"}
    assert len(windows) + sum(windows.cleaning.rejected.values()) == 16 > len(windows)
    assert "Cz" in windows[:2].cleaning.lines[0]


def test_other_pickled_results_keep_their_attributes():
    split = unpickled("splits")[0]
    assert isinstance(split, jaxeeg.Split) and split.target.startswith("S02")
    assert sorted([*split.source_rows, *split.scored]) == list(range(32))
    prediction = unpickled("predictions")[0]
    assert isinstance(prediction, jaxeeg.Prediction) and prediction.onset == 0
    assert prediction.probabilities.sum() == pytest.approx(1)
    inspection = unpickled("inspection")
    assert len(inspection.windows) == inspection.recordings["windows"].sum() == 2
    assert unpickled("run").info == jaxeeg.load_run(FOLDER / "run-first-session").info


def test_a_checkpoint_and_a_pickled_state_predict_as_they_did():
    trainer = jaxeeg.Trainer(jaxeeg.methods.dsan(), jaxeeg.models.EEGNet(2), optax.adam(1e-3))
    signals, labels = np.load(FOLDER / "estimators.npz")["signals"], np.arange(8) % 2
    shapes = jax.eval_shape(trainer.init, jax.random.key(0), signals, labels, signals)
    like = jax.tree.map(lambda each: np.zeros(each.shape, each.dtype), shapes)
    state = jaxeeg.load_checkpoint(FOLDER / "checkpoint", like)
    jax.tree.map(np.testing.assert_array_equal, state, unpickled("train-state"))
    again = jax.jit(trainer.predict)(state, signals)
    np.testing.assert_allclose(again, np.load(FOLDER / "checkpoint.npy"), atol=1e-4)
