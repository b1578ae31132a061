"""A researcher's own comparison: settings, pipelines, choices, callbacks and fine-tuning."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import optax
import pytest
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline

import jaxeeg
from jaxeeg import InputError, features, methods
from jaxeeg.cli.main import main
from jaxeeg.learners.own_code import of_estimator
from jaxeeg.losses import cross_entropy
from jaxeeg.reporting.methods import methods_of
from tests.contract import Small
from tests.helpers import planned, probabilities

pytestmark = pytest.mark.usefixtures("with_trials")
ROOT = Path(__file__).parents[2]
ONE = {"targets": "S01", "quiet": True}
NETWORK = {"method": "source-only:align=true", "model": Small, "steps": 6, "batch_size": 8}


def csp(components=2):
    return make_pipeline(CSP(components), LinearDiscriminantAnalysis())


def swapped(windows):
    labels = windows.table["label"]
    other = labels.map({"low": "high", "high": "low"}).where(windows.table.subject == "S01", labels)
    return replace(windows, table=windows.table.assign(label=other))


def test_a_method_has_its_own_settings(windows):
    spec = (
        "dsan:model=eegnet:dropout=0.1,steps=3,batch_size=4,schedule=step,augment=noise+sign-flip"
    )
    own = planned(windows, method=spec, steps=9, weight_decay=0.5)[0]
    assert (own.model_name, own.steps, own.batch_size, own.schedule) == (
        "eegnet:dropout=0.1",
        3,
        4,
        "step",
    )
    assert own.augment == ("noise", "sign-flip") and own.weight_decay == 0.5
    assert "steps=3" in own.family  # or it would share a program with other numbers of steps
    assert planned(windows, method="w-bda:balance=0.2")[0].model_name == "band-power"
    for spec, message in {
        "dsan:steps=0": "whole number",
        "knn:steps=3": "has no network",
        "dsan:model=tangent": "does not suit",
        "knn:model=signals": "does not suit",
        "dsan/rigde": "Did you mean 'ridge'",
    }.items():
        with pytest.raises(InputError, match=message):
            planned(windows, method=spec)


@pytest.mark.parametrize("align", [False, True])
def test_a_pipeline_gets_the_signals(windows, tmp_path, align):
    options = {"method": csp(), "model": "signals", "align": align} | ONE
    run, split = jaxeeg.run(windows, tmp_path, **options), jaxeeg.splits(windows)[0]
    x = windows.signals.astype(float)
    for rows in windows.table.groupby("subject").indices.values() if align else ():
        x[rows] = features.euclidean_alignment(x[rows]) @ x[rows]
    oracle = csp().fit(x[split.source_rows], windows.labels[split.source_rows])
    np.testing.assert_allclose(probabilities(run), oracle.predict_proba(x[split.scored]), atol=1e-3)
    seen = run.restore(0, method=csp()).features(windows[split.scored])
    np.testing.assert_allclose(seen, x[split.scored], atol=1e-3)
    assert len(jaxeeg.run(windows, tmp_path, **options | {"method": csp()}).results) == 1
    with pytest.raises(InputError, match="own code in it has changed"):
        jaxeeg.run(windows, tmp_path, **options | {"method": csp(3)})


OWN_STEP = """
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
FLOOR = 1e-9
def powers(x, axes=(2,)):
    return np.log([x.var(axis=axis) + FLOOR for axis in axes])[0]
class Power(TransformerMixin, BaseEstimator):
    kinds = {"a", "b", "c"}
    def fit(self, x, y):
        return self
    def transform(self, x):
        return self.of(x)
    @staticmethod
    def of(x):
        return powers(x)
"""


def test_a_pipelines_own_code_is_known_by_all_that_it_reads():
    def fingerprint(source):
        exec(source, names := {"__name__": "mine"})
        return of_estimator(make_pipeline(names["Power"](), DummyClassifier()))

    edits = ("1e-9", "1e-8"), ("(2,)", "(1,)"), ("x.var", "x.std"), ("self.of", "-self.of")
    found = [fingerprint(OWN_STEP.replace(*edit)) for edit in (("", ""), *edits)]
    assert None not in found and len(set(found)) == len(found)
    assert fingerprint(f"# a remark\n{OWN_STEP}") == found[0]
    for hidden in ("import tests.helpers as np", "np = (x for x in ())"):
        assert fingerprint(OWN_STEP.replace("import numpy as np", hidden)) is None
    assert fingerprint(OWN_STEP.replace("return powers(x)", "import my_own_module")) is None


STUDY = """
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
import jaxeeg
from jaxeeg.losses import cross_entropy
from tests.contract import Small
def study(data, out, callback=None):
    mine = jaxeeg.methods.Method("mine", lambda _, x: cross_entropy(x.source.logits, x.labels))
    methods = [make_pipeline(Power(), LogisticRegression()), mine, "knn/logistic"]
    return jaxeeg.run(
        data, out, method=methods, model=["signals", Small], splits=GroupKFold(3),
        steps=6, augment="noise", callback=callback, report=False, quiet=True,
    )
if __name__ == "__main__":
    import os, signal, sys
    def kill(event):
        if event["method"] == "mine" and event["scores"]:
            os.kill(os.getpid(), signal.SIGKILL)
    study(*sys.argv[1:], kill)
"""


def test_an_own_study_resumes_after_a_kill_and_ignores_the_scored_labels(tmp_path):
    data, source = "simulated:subjects=3,sessions=1,levels=2,seconds=12", OWN_STEP + STUDY
    killed = subprocess.run([sys.executable, "-c", source, data, tmp_path / "a"], cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    exec(source, names := {"__name__": "mine"})
    events = []
    resumed = names["study"](data, tmp_path / "a", events.append)
    assert [each["fold"] for each in events if each["scores"]] == [4, 5, 6, 7, 8]
    whole = names["study"](swapped(jaxeeg.load_windows(data)), tmp_path / "b")
    np.testing.assert_allclose(*(probabilities(x, target="S01") for x in (resumed, whole)), 1e-4)


def test_held_out_sources_choose_among_methods(windows, tmp_path):
    choice, other = [DummyClassifier(), "logistic:align=true"], "knn/logistic:model=features"
    run = jaxeeg.run(windows, tmp_path / "a", method=[choice, choice[1], other], **ONE)
    assert run.results["chosen"][0] == choice[1]
    np.testing.assert_array_equal(probabilities(run, fold=0), probabilities(run, fold=1))
    again = jaxeeg.run(swapped(windows), tmp_path / "b", method=[choice], **ONE)
    np.testing.assert_array_equal(probabilities(again), probabilities(run, fold=0))
    told = methods_of(run)
    assert "chose among knn on band-power and logistic:model=features on" in told.paragraph
    assert f"--method {other} --model band-power features" in told.fit_commands[1]
    options = {"method": other, "model": ["band-power", "features"], "quiet": True}
    model = jaxeeg.fit(windows, hold_out="S01", **options)
    fitted = model.predict(windows[windows.table["subject"] == "S01"]).filter(regex="^p_")
    np.testing.assert_allclose(fitted, probabilities(run, fold=2), atol=1e-5)


@pytest.fixture(scope="module")
def pretrained(windows, tmp_path_factory):
    """On S03 to S05, and aligned to S02."""
    data = windows[windows.table["subject"] != "S01"]
    return jaxeeg.run(data, tmp_path_factory.mktemp("run"), targets="S02", quiet=True, **NETWORK)


def test_a_runs_checkpoint_and_a_trainers_load_into_each_other(windows, pretrained, tmp_path):
    trainer = jaxeeg.Trainer(methods.source_only(), Small(2), optax.sgd(0.1))
    own = windows[windows.table["subject"] == "S02"]
    x = features.extract(own, trainer.model)
    fresh = trainer.init(jax.random.key(1), x, own.labels)
    state = jaxeeg.load_checkpoint(pretrained.folder / "checkpoints/fold-00000", like=fresh)
    np.testing.assert_allclose(trainer.predict(state, x), probabilities(pretrained), atol=1e-5)
    last = pretrained.restore(0, model=Small).features(own)
    np.testing.assert_allclose(last, trainer.model.apply(state.variables, x, False)[0], atol=1e-4)

    jaxeeg.save_checkpoint(tmp_path / "state", state)
    frozen = NETWORK | {"learning_rate": 1e-12, "init_from": tmp_path / "state"}
    run = jaxeeg.run(windows, tmp_path / "run", targets="S02", quiet=True, **frozen)
    np.testing.assert_allclose(probabilities(run), probabilities(pretrained), atol=1e-5)
    assert "do not record whom" in methods_of(run).paragraph
    jaxeeg.save_checkpoint(tmp_path / "state", fresh)
    with pytest.raises(InputError, match="differs in pretrained weights"):
        jaxeeg.run(windows, tmp_path / "run", targets="S02", quiet=True, **frozen)


def test_weights_that_know_the_target_or_do_not_fit_are_refused(windows, pretrained, tmp_path):
    tuned = NETWORK | {"init_from": pretrained.restore(0, model=Small), "quiet": True}
    refiltered = replace(windows, signals=windows.signals * np.float32(1.01))
    fewer = windows.on_channels(windows.channels[1:])
    for data, options, message in (
        (refiltered, {"targets": "S03"}, "on labelled windows of S03"),
        (replace(windows, marks={}), {"targets": "S03"}, "on labelled windows of S03"),
        (windows, {"targets": "S02", "target_data": "calibration"}, "unlabelled windows of S02"),
        (windows, {"targets": "S01", "model": "dense"}, "do not fit this network"),
        (fewer, {"targets": "S01"}, "are for the channels"),
    ):
        with pytest.raises(InputError, match=message):
            jaxeeg.run(data, tmp_path, **tuned | options)
    with pytest.raises(InputError, match="on labelled windows of S03"):
        jaxeeg.fit(windows, hold_out="S03", **tuned)


def test_augmented_fine_tuning_resumes_and_is_the_same_in_fit(windows, pretrained, tmp_path):
    def stop(event):
        events.append(event)
        raise KeyboardInterrupt

    def doubled(key, x):
        return 2 * x

    plain = NETWORK | {"init_from": pretrained.restore(0, model=Small), "quiet": True}
    options, events, in_fit = plain | {"augment": ["noise", doubled]}, [], []
    with pytest.raises(KeyboardInterrupt):
        jaxeeg.run(windows, tmp_path, targets="S01", callback=stop, **options)
    run = jaxeeg.run(windows, tmp_path, targets="S01", callback=events.append, **options)
    assert [each["step"] for each in events] == [1, 2, 3, 4, 5, 6, 6]
    assert events[-1]["scores"]["balanced_accuracy"] == pytest.approx(
        run.results["balanced_accuracy"][0]
    )
    model = jaxeeg.fit(swapped(windows), hold_out="S01", callback=in_fit.append, **options)
    assert [each["losses"] for each in in_fit] == [each["losses"] for each in events]
    fitted = model.predict(windows[windows.table["subject"] == "S01"]).filter(regex="^p_")
    np.testing.assert_allclose(fitted, probabilities(run), atol=1e-6)
    jaxeeg.fit(windows, hold_out="S01", callback=in_fit.append, **plain)
    assert in_fit[7]["losses"] != in_fit[0]["losses"]
    paragraph = methods_of(run).paragraph
    assert "augmented by noise and a function of our own" in paragraph and "checked" in paragraph


def test_a_mistake_in_a_loss_is_found_before_any_work(windows, tmp_path):
    def run(loss):
        jaxeeg.run(windows, tmp_path / "run", method=methods.Method("a", loss), model=Small, **ONE)

    with pytest.raises(InputError, match=r"fails on a trial batch.*logit"):
        run(lambda params, batch: cross_entropy(batch.source.logit, batch.labels))
    with pytest.raises(InputError, match="must return one number"):
        run(lambda params, batch: batch.source.logits)
    assert not (tmp_path / "run").exists()


def test_a_changed_gradient_changes_the_fingerprint(windows):
    def fingerprint(kept):
        def loss(params, batch):
            return (kept(batch.source.logits) * batch.source.logits).sum()

        return planned(windows, method=methods.Method("a", loss), model=Small)[0].fingerprint()

    assert fingerprint(jax.lax.stop_gradient) != fingerprint(lambda x: x)
    large = np.arange(64, dtype=np.float32).reshape(32, 2)  # a newer JAX hoists it
    assert fingerprint(lambda x: x * large) != fingerprint(lambda x: x * large[::-1])


def test_the_second_stage_is_part_of_the_fingerprint(windows):
    made = [methods.cs_dasa(), methods.cs_dasa(), methods.cs_dasa(0.3)]
    first, same, other = (planned(windows, method=x, model=Small)[0].fingerprint() for x in made)
    assert first == same != other


def test_only_results_are_kept_from_being_replaced(windows, tmp_path):
    with pytest.raises(InputError, match="could not be fitted"):
        jaxeeg.run(windows, tmp_path, method=DummyClassifier(strategy="constant"), **ONE)
    (tmp_path / "notes.txt").write_text("mine")
    assert jaxeeg.run(windows, tmp_path, method=DummyClassifier(), **ONE).results["fold"][0] == 0
    other = {"method": "knn", "targets": "S02", "checkpoints": "none", "quiet": True}
    with pytest.raises(InputError, match="replace it with overwrite=True"):
        jaxeeg.run(windows, tmp_path, **other)
    run = jaxeeg.run(windows, tmp_path, overwrite=True, **other)
    assert run.results[["method", "target"]].to_numpy().tolist() == [["knn", "S02"]]
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "checkpoints").exists()
    with pytest.raises(InputError, match="is not empty"):
        jaxeeg.fit(windows, tmp_path, method="knn", overwrite=True, quiet=True)
    for method in ("knn", "logistic"):
        jaxeeg.fit(windows, tmp_path / "model", method=method, overwrite=True, quiet=True)
    assert "logistic" in repr(jaxeeg.load_model(tmp_path / "model"))


def test_ready_epochs_can_stay_as_they_are(windows):
    x = np.concatenate([windows.signals[at : 60 + at : 3] for at in range(3)], axis=2)
    data = x, np.arange(20) % 2, np.arange(20) // 10
    kept = jaxeeg.load_windows(data, rate=64, band=None, window=None, sfreq=None, repair=False)
    np.testing.assert_array_equal(kept.signals, x)
    causal = jaxeeg.load_windows(data, rate=64, band=None, window=3, sfreq=64, causal=True)
    np.testing.assert_array_equal(causal.signals, x)
    (note,) = jaxeeg.load_windows(data, rate=64, band=(1, 30)).notes
    assert not kept.notes and "from 64 to 128 Hz, cut from 3 s into windows of 2 s" in note
    with pytest.raises(InputError, match="Give it with rate; sfreq is the rate to resample to"):
        jaxeeg.load_windows(data, sfreq=128)


def test_errors_name_keywords_in_python_and_flags_in_the_shell(capsys):
    with pytest.raises(InputError, match=r"^labelled=True needs target_data='first-session'"):
        jaxeeg.run(labelled=True)
    assert main(["fit", "simulated", "--out", "x", "--method", "knn", "svm"]) == 2
    assert "with one --method" in capsys.readouterr().err


def test_the_estimator_refuses_what_scikit_learn_does(windows):
    x, y = windows.signals[:4], [0, 1, 0, 1]
    for data, message in (
        ((x, [0, 1, np.nan, 1]), "y contains NaN"),
        ((x, ["a", None, "b", "a"]), "y contains NaN"),
        ((x, [0.1, 0.5, 0.7, 0.2]), "continuous"),
        ((x * np.nan, y), "X contains NaN"),
    ):
        with pytest.raises(ValueError, match=message):
            jaxeeg.Estimator("knn").fit(*data)
