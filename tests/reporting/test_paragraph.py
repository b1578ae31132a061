"""Every option that affects a result must show in the methods paragraph. Nothing is trained."""

from dataclasses import fields, replace
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import mne
import numpy as np
import optax
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

import jaxeeg
from jaxeeg.evaluation.run import _planned
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.features import sets
from jaxeeg.formatting import joined
from jaxeeg.losses.kernels import multi_gaussian_kernel
from jaxeeg.methods.base import Batch, Method
from jaxeeg.methods.parts import classifiers, propagation
from jaxeeg.methods.registry import METHODS
from jaxeeg.methods.ridge import candidates, regression
from jaxeeg.models.base import Output
from jaxeeg.preprocessing.loading import load
from jaxeeg.reporting.methods import paragraph
from jaxeeg.reporting.references import PHRASES, Citations
from jaxeeg.settings import Preprocessing, Settings

CHANNELS = ["Fz", "Cz", "Pz", "Oz"]
SIGNALS = {"window": 1, "sfreq": 64, "band": (1, 30)}
PLAIN = {"method": "knn", "model": "features"}
NETWORK = {"method": "dsan", "model": "dense"}
EVENTS = {"data": "fif", "events": True, "classes": ["rest", "task"]}
CALIBRATION = {"target_data": "calibration"}
NO_EFFECT = {"width", "checkpoints", "save_every", "report"}
# It needs trained weights, so tests/evaluation/test_own_study.py finds it in the paragraph.
ELSEWHERE = {"init_from"}
# For each option: a value, the words that it must bring, and the other options that it needs.
CASES = {
    "rate": (80, "a sampling rate of 80 Hz", {}),
    "unit": ("uV", "the unit uV", {}),
    "variable": ("eeg", "the signals in eeg", {}),
    "channel_names": (CHANNELS, "the channel names Fz, Cz", {}),
    "montage": ("biosemi64", "positions of biosemi64", {}),
    "encoding": ("cp1252", "the encoding cp1252", {"data": "table"}),
    "reader_options": (["allow_maxshield=true"], "options allow_maxshield=true", EVENTS),
    "pattern": ("{subject}_{session}_a_{label}.npz", "named {subject}_{session}_a_", {}),
    "events": (True, "came from the recordings' events", {"data": "fif", "unlike": "npz"}),
    "event_seconds": (3, "at most 3 s after an event", EVENTS),
    "block_ends": (["end"], "ended at the next class or at end", EVENTS),
    "classes": (["calm=rest", "task"], "made from the labels as calm=rest", {}),
    "features": (True, "ready-made features", {"data": "table", "unlike": "npz"}),
    "label_column": ("mood", "the column mood", {"data": "table"}),
    "subjects": (["1", "3"], "only the people 1, 3", {}),
    "tasks": (["rest", "task"], "only the tasks rest, task", {"data": "bids"}),
    "session_order": (["2", "1"], "own statement (2, 1)", {"protocol": "cross-session"}),
    "channels": (["Ch1", "Ch4"], "only the channels Ch1, Ch4", {}),
    "exclude_channels": (["Ch3"], "none of the channels Ch3", {}),
    "window": (2, "windows of 2 s without overlap", {}),
    "hop": (0.5, "began every 0.5 s, and so overlapped", {}),
    "band": ((2, 20), "from 2 to 20 Hz", {}),
    "notch": (50, "removed at 50 Hz", {}),
    "sfreq": (100, "resampled from 128 Hz to 100 Hz", {}),
    "reference": ("average", "referenced to their average", {}),
    "causal": (True, "causal Butterworth", {}),
    "repair": (True, "for bad channels", {"repair": False}),
    "reject": (900, "above 900 µV", {}),
    "match_rank": (True, "spatial subspace", {}),
    "method": ("tca:components=3", "[components 3, mu 0.1, kernel linear", {}),
    "model": ("band-power", "log power in the bands", {}),
    "seed": ([4, 5], "seeds 4 and 5", {}),
    "steps": (7, "for 7 steps", NETWORK),
    "batch_size": (9, "of 9 windows per domain", NETWORK),
    "learning_rate": (0.07, "learning rate of 0.07", NETWORK),
    "schedule": ("step", "fell to a tenth", NETWORK),
    "weight_decay": (0.3, "weight decay of 0.3", NETWORK),
    "balance": ("batches", "classes drawn equally", NETWORK),
    "optimizer": (optax.sgd(0.1), "an optimiser of our own", NETWORK),
    "augment": (["noise"], "augmented by noise", NETWORK),
    "splits": (GroupKFold(3), "splits of our own", {}),
    "precision": ("bfloat16", "in bfloat16", NETWORK),
    "align": (True, "z-scoring of each domain", {}),
    "target_norm": (True, "AdaBN", NETWORK | {"target_norm": False}),
    "with_others": (True, "and on all other people", {"protocol": "cross-session"}),
    "align_by": ("session", "aligned each by itself", {"align": True, "align_by": "subject"}),
    "imbalance": ("rest=2", "until rest had 2 times", {}),
    "protocol": ("one-to-one", "one other person", {}),
    "folds": (3, "into 3 parts", {"protocol": "pooled", "folds": 2}),
    "sources": (1, "1 of the others", {"protocol": "many-to-one"}),
    "source_choice": ("dissimilar", "more dissimilar", {"protocol": "many-to-one"}),
    "target_data": ("first-session", "were scored (inductive)", {"align": True}),
    "baseline": ("task", "of task", {"target_data": "baseline", "baseline": "rest", "align": True}),
    "labelled": (True, "used the labels of", CALIBRATION),
    "calibration": (0.5, "first 50 % of each", CALIBRATION),
    "target_share": (0.5, "a random 50 %", {}),
    "targets": (["2"], "1 of the 3 people were scored (2)", {}),
    "smooth": (4, "over the past 4 s", {}),
    "online": (True, "re-centred online", CALIBRATION),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Three people with two sessions, in each of the forms that some option needs."""
    root, random = tmp_path_factory.mktemp("paragraph"), np.random.default_rng(0)
    for name in ("npz", "fif", "bids"):
        (root / name).mkdir()
    (root / "bids/dataset_description.json").write_text("{}")

    def raw():
        info = mne.create_info(CHANNELS, 128, "eeg")
        return mne.io.RawArray(random.normal(0, 1e-5, (4, 1024)), info, verbose=False)

    for who, day in np.ndindex(3, 2):
        name = f"{who + 1}_{day + 1}"
        marked = raw().set_annotations(mne.Annotations([0, 4, 7], 0, ["rest", "task", "end"]))
        marked.save(root / f"fif/{name}_raw.fif", verbose=False)
        for label in ("rest", "task"):
            arrays = {"eeg": raw().get_data() * 1e6, "fs": 128}
            np.savez(root / f"npz/{name}_a_{label}.npz", **arrays)
            folder = root / f"bids/sub-{who}/ses-{day}/eeg"
            folder.mkdir(parents=True, exist_ok=True)
            raw().save(folder / f"sub-{who}_ses-{day}_task-{label}_eeg.fif", verbose=False)
    table = pd.DataFrame(random.normal(size=(24, 3)), columns=["a", "b", "c"])
    rows = np.arange(24)
    table.assign(subject=rows // 8, label=rows % 2, mood=rows // 2 % 2).to_csv(
        root / "table.csv", index=False
    )
    arrays = SIGNALS | {"pattern": "{subject}_{session}_*_{label}.npz"}
    return {
        "npz": (root / "npz", arrays),
        "fif": (root / "fif", SIGNALS | {"pattern": "{subject}_{session}_raw.fif"}),
        "bids": (root / "bids", SIGNALS),
        "table": (root / "table.csv", {}),
    }


def told(data, **options):
    """The paragraph of the run as it is planned, with a row of results for each fold."""
    settings = Settings.from_options(options)
    schedule, info = _planned(data, settings, None)
    rows = [
        {key: learner[key] for key in ("method", "model", "target_data")}
        | {"subject": fold.split.target, "target": fold.split.target, "sources": "", "windows": 1}
        | {"fold": 0, "balanced_accuracy": 0.5, "replay_order": "recorded"}
        | {"aligned_by": info["settings"].get("align_by")}
        for learner in info["learners"]
        for fold in schedule.first
    ]
    run = Run(Path("absent"), info)
    vars(run)["results"] = pd.DataFrame(rows)
    return paragraph(run, Citations())


@pytest.fixture(scope="module")
def tell(data):
    """Files are read once for each way of reading them, and no cautions are looked for."""
    own = [each.name for each in fields(Preprocessing)]

    def once(function, key):
        found = {}

        def cached(*args):
            if (name := repr(key(*args))) not in found:
                found[name] = function(*args)
            return found[name]

        return cached

    read = once(load, lambda path, how: (path, [getattr(how, name) for name in own]))

    def load_once(given, how, *rest):
        return (read if isinstance(given, Path) else load)(given, how, *rest)

    def tell(ready, form, options):
        path, reading = data[form]
        options = PLAIN | reading | options
        if not ready:
            return told(path, **options)
        how = Preprocessing.from_options({key: options.pop(key) for key in own if key in options})
        return told(read(path, how).whole, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxeeg.evaluation.run.load", load_once)
        patch.setattr("jaxeeg.evaluation.description.cautions_on", lambda *_: {})
        yield once(tell, lambda *case: case)


def test_every_option_has_a_case_or_no_effect():
    assert {each.name for each in fields(Settings)} == CASES.keys() | NO_EFFECT | ELSEWHERE


@pytest.mark.parametrize("ready", [False, True], ids=["files", "ready"])
@pytest.mark.parametrize("option", CASES)
def test_an_option_shows_in_the_paragraph(option, ready, tell):
    value, words, others = CASES[option]
    others = dict(others)
    name = others.pop("data", "npz")
    assert words not in tell(ready, others.pop("unlike", name), others)
    assert words in tell(ready, name, others | {option: value})


@pytest.mark.parametrize("option", ["subjects", "match_rank", "session_order"])
def test_so_does_one_that_is_applied_to_ready_windows(option, data):
    value, words, others = CASES[option]
    windows = jaxeeg.load_windows(data["npz"][0], **data["npz"][1])
    assert words in told(windows, **PLAIN, **others, **{option: value})


def test_overlap_is_read_from_the_windows_and_what_is_unknown_is_said(data):
    path, reading = data["npz"]
    windows, plain = jaxeeg.load_windows(path, hop=0.5, **reading), PLAIN
    assert "without overlap" in told(windows[windows.table["onset"] % 1 == 0], **plain)
    foreign = told(replace(windows, loaded_with=None), **plain)
    assert "as little as 0.5 s apart" in foreign and "referenced is not recorded" in foreign
    assert "band-passed" not in foreign
    epochs = []
    for who in "123":
        raw = mne.io.read_raw(data["fif"][0] / f"{who}_1_raw.fif", verbose=False)
        events = np.array([[at, 0, 1 + (at > 400)] for at in range(0, 800, 32)])
        options = {"tmin": 0, "tmax": 1, "baseline": None, "preload": True, "verbose": False}
        cut = mne.Epochs(raw, events, {"rest": 1, "task": 2}, **options)
        epochs.append({"recording": cut, "subject": who})
    text = told(epochs, events=True, **SIGNALS, **PLAIN)
    assert (
        "came as epochs, whose earlier" in text and "overlapped, beginning as little as 0.2" in text
    )


def test_the_method_can_be_rebuilt_from_it(windows):
    default = told(windows)
    for words in ("Riemannian re-centring", "label propagation", "k-means", "(transductive)"):
        assert words in default
    alone = told(windows, target_data="none")
    assert "no test-time step" in alone and "no alignment" in alone and "(source only)" in alone
    assert "label propagation" not in alone and "transductive" not in alone
    dsan = told(windows, method="dsan", model="dsan-cnn")
    for words in ("Euclidean alignment", "weight λ 1,", "2/(1+exp(−10p))−1", "five Gaussians"):
        assert words in dsan
    own = told(windows, method=jaxeeg.methods.dsan(0.25, ramped=False), model="dense")
    assert "weight λ 0.25," in own and "2/(1+exp" not in own and "Euclidean" not in own
    impostor = Method("dsan", jaxeeg.methods.source_only().loss)
    assert "code of our own" in told(windows, method=impostor, model="dense")


def test_the_phrases_numbers_are_the_codes():
    def listed(values):
        return joined([f"{each:g}" for each in values])

    methods, ridge = PHRASES["methods"], PHRASES["test-time"]["ridge"]["smoothing"]
    assert listed(regression.PENALTIES) in methods["ridge"]
    assert listed(classifiers.LOGISTIC.grid) in methods["logistic"]
    assert listed(classifiers.NEIGHBOURS.grid) in methods["knn"]
    assert f"most {candidates.MOST_CALIBRATION} of" in ridge and f"α = {candidates.REACH})" in ridge
    assert f" {propagation.NEIGHBOURS}-nearest" in ridge
    assert joined([f"{low}–{high}" for low, high in sets._BANDS]) in PHRASES["models"]["tangent"]
    scales = multi_gaussian_kernel.__kwdefaults__["scales"]
    assert listed(scales) in PHRASES["notes"]["kernels"]["text"]
    assert methods.keys() == METHODS.keys()


@pytest.mark.parametrize(
    "name", [key for key, make in METHODS.items() if isinstance(make(), Method)]
)
def test_a_method_is_said_to_be_ramped_only_if_its_loss_has_the_ramp(name):
    method = METHODS[name]()

    def loss():
        shape = (2, 4) if method.per_source else (4,)
        source, target = (Output(jnp.ones((*x, 3)), jnp.ones((*x, 2))) for x in (shape, (4,)))
        batch = Batch(source, target, jnp.zeros(shape, int), jnp.ones(shape), 0.5)
        return method.loss(method.init(jax.random.key(0), batch), batch)

    with mock.patch("jax.numpy.tanh", wraps=jnp.tanh) as tanh:
        jax.eval_shape(loss)
    assert (mock.call(2.5) in tanh.call_args_list) == (
        name in PHRASES["notes"]["ramped"]["methods"]
    )
