import json
import shutil
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.methods import Method, dsan
from tests.contract import Small
from tests.helpers import probabilities

OPTIONS = {"method": ["source-only", "auto"], "model": "eegnet", "seed": [0, 1], "steps": 10}


@pytest.fixture(scope="module")
def run(windows, tmp_path_factory):
    return jaxeeg.run(windows, tmp_path_factory.mktemp("run"), quiet=True, **OPTIONS)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_tables_have_the_promised_columns_and_agree(run, windows):
    assert ",".join(run.results.columns).startswith(
        "method,model,protocol,target_data,target,sources,seed,windows,accuracy,balanced_accuracy"
    )
    assert ",".join(run.predictions.columns).startswith(
        "method,model,seed,target,path,onset,label,predicted,p_high,p_low"
    )
    assert len(run.results) == 2 * 2 * 5
    assert len(run.predictions) == 2 * 2 * len(windows)
    right = run.predictions["label"] == run.predictions["predicted"]
    np.testing.assert_allclose(
        right.groupby(run.predictions["fold"]).mean(), run.results["accuracy"]
    )
    np.testing.assert_allclose(probabilities(run).sum(axis=1), 1, atol=1e-6)
    assert not np.allclose(probabilities(run, seed=0), probabilities(run, seed=1))


def test_each_result_says_what_it_saw_of_the_target(run):
    alone, adapted = (folds for _, folds in run.results.groupby("method", sort=False))
    assert set(alone["target_data"]) == {"none"} and not alone["target_windows_seen"].any()
    assert set(adapted["target_data"]) == {"all"}
    assert adapted["target_windows_seen"].equals(adapted["windows"])


def test_run_json_says_how_the_run_was_made(run, windows):
    info = json.loads((run.folder / "run.json").read_text())
    assert (info["format_version"], info["status"]) == (1, "finished")
    assert (info["settings"]["steps"], info["settings"]["window"]) == (10, 1)
    assert (info["data"]["digest"], info["data"]["simulated"]) == (windows.digest, True)
    assert [(each["stands_for"], each["align"]) for each in info["learners"]] == [
        ("source-only", False),
        ("dsan", True),
    ]
    assert "jax" in info["versions"] and len(info["devices"]) == 4


@pytest.mark.parametrize("fold", [0, 7, 19])
def test_a_restored_checkpoint_gives_the_saved_predictions(run, windows, fold, tmp_path):
    moved = jaxeeg.load_run(shutil.copytree(run.folder, tmp_path / "moved"))
    target = jaxeeg.load_windows(windows, subjects=moved.results["target"][fold])
    classifier, saved = moved.restore(fold), probabilities(moved, fold=fold)
    np.testing.assert_allclose(classifier.probabilities(target), saved, atol=1e-5)
    np.testing.assert_allclose(classifier.probabilities(target.take([3])), saved[[3]], atol=1e-5)
    flipped = replace(target, signals=target.signals[:, ::-1], channels=target.channels[::-1])
    np.testing.assert_allclose(classifier.probabilities(flipped), saved, atol=1e-5)
    with pytest.raises(InputError, match=r"sfreq 64\.0, not 128\.0"):
        classifier.probabilities(replace(target, sfreq=128))


def test_damaged_and_newer_folders_get_a_message(run, tmp_path):
    copy = shutil.copytree(run.folder, tmp_path / "copy")
    shutil.rmtree(copy / "checkpoints/fold-00001/d")
    for fold, message in ((1, "missing or damaged"), (99, "has no fold 99")):
        with pytest.raises(InputError, match=message):
            jaxeeg.load_run(copy).restore(fold)
    for text, message in (('{"format_version": 99}', "Upgrade jaxeeg"), ("{", "damaged")):
        (copy / "run.json").write_text(text)
        with pytest.raises(InputError, match=message):
            jaxeeg.load_run(copy)


def test_a_finished_run_is_returned_and_a_different_one_is_never_overwritten(run, windows):
    before = contents(run.folder)
    assert jaxeeg.run(windows, run.folder, **OPTIONS, width=2).results.equals(run.results)
    with pytest.raises(InputError, match="differs in steps"):
        jaxeeg.run(windows, run.folder, **OPTIONS | {"steps": 11})
    with pytest.raises(InputError, match="differs in data"):
        jaxeeg.run(replace(windows, signals=windows.signals * 2), run.folder, **OPTIONS)
    with pytest.raises(InputError, match="not empty and holds no run"):
        jaxeeg.run(windows, run.folder / "checkpoints", **OPTIONS)
    with pytest.raises(InputError, match="cannot be used as a folder"):
        jaxeeg.run(windows, run.folder / "results.csv", **OPTIONS)
    after = contents(run.folder)
    assert {file.name for file in before if before[file] != after[file]} <= {"run.json"}


def test_a_diverged_fold_fails_loudly_and_the_others_are_kept(windows, tmp_path):
    broken = Method("broken", lambda params, batch: {"bad": jnp.log(-jnp.ones(()))})
    with pytest.raises(jaxeeg.TrainingError, match=r"1 of 2 folds \(first: broken"):
        jaxeeg.run(windows, tmp_path, method=[broken, "source-only"], targets="S01", steps=2)
    saved = jaxeeg.load_run(tmp_path)
    assert (saved.info["status"], saved.results["method"].tolist()) == ("diverged", ["source-only"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dsna"}, "Did you mean 'dsan'"),
        ({"method": "dsan:weight=-1"}, "cannot be negative"),
        ({"method": ["dsan", "dsan"]}, "lists dsan twice"),
        ({"method": "auto:align=true"}, "auto takes no options"),
        ({"method": "dsan:weight=1/-1"}, "cannot be negative"),
        ({"method": "dsan:learning_rate=0"}, "learning_rate must be positive"),
        ({"method": "svm:learning_rate=1"}, "has no network"),
        ({"method": "sa:components=2/3", "protocol": "one-to-one"}, "needs at least two"),
        ({"optimizer": optax.sgd(0.1)}, "None of the methods trains a network"),
        ({"method": "dsan", "optimizer": optax.sgd}, "optimizer takes one of Optax's"),
        ({"method": "dsan:learning_rate=1", "optimizer": optax.sgd(0.1)}, "rate of its own"),
        ({"method": [dsan(), dsan()]}, "both called dsan"),
        ({"method": []}, "at least one"),
        ({"model": "resnet"}, "Unknown model 'resnet'"),
        ({"model": "eegnet:dropout=1"}, "dropout must be"),
        ({"protocol": "kfold"}, "Unknown protocol"),
        ({"sources": 2}, "needs protocol='many-to-one'"),
        ({"protocol": "many-to-one", "sources": 5}, "too many"),
        ({"protocol": "many-to-one", "source_choice": "random"}, "needs sources"),
        ({"protocol": "many-to-one", "source_choice": "near"}, "Unknown source_choice"),
        ({"protocol": "many-to-one", "target_data": "none"}, "looks at the target"),
        ({"target_share": 1.5}, "at most 1"),
        ({"model": "shallow"}, "needs windows of 99 samples"),
        ({"step": 3}, "Did you mean 'steps'"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"batch_size": 2.5}, "batch_size must be a whole number"),
        ({"learning_rate": float("nan")}, "learning_rate must be a positive"),
        ({"seed": -1}, "seed must be"),
        ({"subjects": "S01"}, "one subject only"),
        ({"targets": "S09"}, "Unknown target 'S09'"),
        ({"window": 4}, "cut already"),
        ({"method": "dsan", "target_data": "none"}, "target_data='none' forbids"),
        ({"method": "source-only", "align": True, "target_data": "none"}, "'none' forbids"),
        ({"method": "knn:align=false/true", "target_data": "none"}, "'none' forbids"),
        ({"target_data": "calibration", "calibration": 0.01}, "too short"),
    ],
)
def test_impossible_options_stop_before_anything_is_written(windows, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        jaxeeg.run(windows, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_single_class_is_refused(windows, tmp_path):
    low = (windows.table["label"] == "low").to_numpy()
    with pytest.raises(InputError, match="one class only"):
        jaxeeg.run(windows.take(low), tmp_path)
    lopsided = windows.take(low | (windows.table["subject"] != "S03").to_numpy())
    with pytest.raises(InputError, match=r"one class only \(low, from S03\)"):
        jaxeeg.run(lopsided, tmp_path, protocol="one-to-one")


def test_chosen_sources_may_differ_in_number_and_count_as_a_look_at_the_target(windows, tmp_path):
    options = {"method": ["source-only", "la-msda"], "model": Small, "steps": 2}
    run = jaxeeg.run(windows, tmp_path, protocol="many-to-one", quiet=True, **options)
    assert run.results["sources"].str.count(";").nunique() > 1
    assert run.results["fold"].tolist() == list(range(10))
    assert set(run.results["target_data"]) == {"all"}
    for fold in range(5, 10):
        target = jaxeeg.load_windows(windows, subjects=run.results["target"][fold])
        restored = run.restore(fold, model=Small).probabilities(target)
        np.testing.assert_allclose(restored, probabilities(run, fold=fold), atol=1e-5)
