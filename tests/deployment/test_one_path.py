"""What `run` measures is the model that a user gets, by whichever way."""

import shlex

import jax
import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg.cli.main import main
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.deployment.model import predicted
from jaxeeg.reporting.command import fit_commands
from jaxeeg.settings import Smoothing
from tests.helpers import probabilities, write_manifest

NAMES = list(CHANNELS[::2])
READING = {"rate": 128, "channel_names": NAMES}
CUTTING = {"window": 1, "sfreq": 64, "band": (1, 30), "causal": True, **READING}
CLEANING = {"reference": "average", "reject": "auto", "match_rank": True}
# S04's channel 2 is loose in the calibration, and channel 5 from the middle of a later recording.
LOOSE = {("S04", "1", "low"): np.s_[2], ("S04", "2", "high"): np.s_[5, 512:]}
SIMULATED = list(simulate(subjects=4, sessions=3, levels=2, seconds=12))


def recordings(channels=slice(None), sessions=2):
    rows = []
    for recording, (part,) in SIMULATED:
        samples = recording.samples[::2].copy()
        if (at := LOOSE.get(part[:3])) is not None:
            samples[at] += np.random.default_rng(0).normal(0, 400, samples[at].shape)
        rows.append({"recording": samples[channels], **part._asdict()})
    return [row for row in rows if int(row["session"]) <= sessions]


def only(rows, **wanted):
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def signals(rows):
    return [row["recording"] for row in rows]


def streamed(model, samples):
    stream = model.stream(128, NAMES)
    live = [x for chunk in np.array_split(samples, 7, 1) for x in stream.push(chunk)]
    return [each.probabilities for each in live + stream.close()]


def chances(table):
    return table.filter(regex="^p_").to_numpy()


USES = {
    "first-session": {"target_data": "first-session"},
    "baseline": {"target_data": "baseline", "baseline": "low"},
    "labelled": {"target_data": "first-session", "labelled": True},
    "none": {"target_data": "none"},
}
# For each use, a method of each kind and whether `calibrate` can stand in for training it.
METHODS = [
    *((use, "auto", use != "none") for use in USES),
    ("first-session", "logistic:align=true", True),
    ("baseline", "riemann", True),
    ("labelled", "logistic:align=true", False),
    ("none", "logistic", False),
    ("first-session", "dsan", False),
    ("baseline", "source-only:align=true", True),
    ("labelled", "source-only:align=true", False),
    ("none", "source-only", False),
]


@pytest.mark.filterwarnings("ignore:No window for")
@pytest.mark.parametrize(("use", "method", "calibrates"), METHODS)
def test_run_fit_calibrate_the_stream_and_the_estimator_agree(use, method, calibrates, tmp_path):
    rows, training = recordings(), {"method": method}
    if method.startswith(("dsan", "source-only")):
        training |= {"model": "dense", "steps": 10}
    options = training | CUTTING | CLEANING | {"quiet": True}
    kind = {key: value for key, value in USES[use].items() if key != "target_data"}
    run = jaxeeg.run(rows, tmp_path, targets="S04", report=False, **USES[use], **options)
    sources, own = rows[:12], rows[12:]
    first = only(own, session="1", label="low") if use == "baseline" else only(own, session="1")
    later = signals(own if use == "none" else only(own, session="2"))
    target = {"none": [], "labelled": first}.get(use, signals(first))

    model = jaxeeg.fit(sources, target=target, **kind, **options)
    windows, table = predicted(model, later, Smoothing(), {})
    assert model.info["interpolated"] == [NAMES[2]] * (use != "none")
    assert NAMES[5] in windows.notes[-1]
    answers = {"fit": chances(table), "stream": [x for y in later for x in streamed(model, y)]}

    if calibrates:
        for_anyone = jaxeeg.fit(sources, **options, **USES[use] | {"labelled": False})
        calibrated = for_anyone.calibrate(target, labelled=use == "labelled")
        answers["calibrate"] = chances(calibrated.predict(later))

    known, seen = (jaxeeg.load_windows(each, **CUTTING, **CLEANING) for each in (sources, first))
    estimator = jaxeeg.Estimator(**training, sfreq=64, band=(1, 30), baseline=kind.get("baseline"))
    estimator.fit(
        known.signals,
        known.table["label"],
        known.table["subject"],
        X_target=None if use == "none" else seen.signals,
        y_target=seen.table["label"] if use == "labelled" else None,
        sessions=known.table["session"],
    )
    answers["estimator"] = estimator.predict_proba(windows.signals)

    expected = probabilities(run)
    assert np.ptp(expected[:, 0]) > 0.01
    for way, answer in answers.items():
        np.testing.assert_allclose(answer, expected, atol=1e-3, err_msg=way)


@pytest.mark.parametrize("method", ["auto", "cssa:components=2"])
def test_they_agree_on_a_target_that_is_aligned_by_session(method, tmp_path):
    windows = jaxeeg.load_windows(recordings(), **CUTTING)
    options = {"method": method, "align_by": "session", "target_data": "all"}
    run = jaxeeg.run(windows, tmp_path, targets="S01", report=False, quiet=True, **options)
    known, new = (windows[(windows.table["subject"] == "S01") == x] for x in (False, True))
    model = jaxeeg.fit(windows, hold_out="S01", quiet=True, **options)
    estimator = jaxeeg.Estimator(**options, sfreq=64, band=(1, 30)).fit(
        known.signals, *(known.table[x] for x in ("label", "subject")), sessions=known.table.session
    )
    expected, latest = probabilities(run), signals(only(recordings(), subject="S01", session="2"))
    live = [x for each in latest for x in streamed(model, each)]
    np.testing.assert_allclose(live, expected[new.table["session"] == "2"], atol=1e-3)
    for answer in (
        chances(model.predict(new)),
        chances(model.calibrate(new).predict(new)),
        estimator.predict_proba(new.signals, new.table["session"]),
    ):
        np.testing.assert_allclose(answer, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        (slice(None), {}),
        (slice(None), {"reject": "auto", "reference": "average"}),
        (slice(None), {"reject": 400, "match_rank": True}),
        (slice(None), {"repair": False}),
        (slice(4), {}),
        (slice(None), {"target_data": "none", "reject": "auto", "match_rank": True}),
        (slice(None), {"target_data": "all", "protocol": "cross-session", "match_rank": True}),
    ],
)
def test_a_scored_session_reaches_neither_the_checkpoint_nor_other_sessions(
    channels, options, tmp_path
):
    rows, random = recordings(channels, sessions=3), np.random.default_rng(0)
    options = CUTTING | {"channel_names": NAMES[channels], "target_data": "first-session"} | options

    def outcome(name):
        run = jaxeeg.run(rows, tmp_path / name, targets="S02", report=False, quiet=True, **options)
        second = [f"recording {n + 1}" for n, row in enumerate(rows) if row["session"] == "2"]
        table = run.predictions[run.predictions["path"].isin(second)]
        return jax.tree.leaves(run.restore(0).weights), chances(table)

    weights, expected = outcome("sound")
    # Of lower rank and larger than the rest, with a loose channel and a flat one.
    for row in only(rows, subject="S02", session="3"):
        count, length = row["recording"].shape
        noise = random.normal(size=(count, count - 2)) @ random.normal(0, 30, (count - 2, length))
        noise[0], noise[1] = random.normal(0, 2000, length), 0
        row["recording"] = noise
    changed, found = outcome("noise")
    assert len(expected) >= 20
    for after, before in zip((*changed, found), (*weights, expected), strict=True):
        np.testing.assert_allclose(after, before, atol=1e-5)


@pytest.mark.parametrize(
    "flags",
    [
        "--target-data first-session --reject auto --smooth 3",
        "--target-data calibration --calibration 0.4 --labelled",
        "--protocol many-to-one --sources 2 --target-share 0.5",
        "--protocol cross-session",
        "--align-by session --imbalance low=2",
        "--protocol cross-session --with-others --target-data calibration",
    ],
)
def test_a_run_prints_the_command_that_fits_its_model(flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = recordings()
    for number, row in enumerate(rows):
        np.save(f"{number}.npy", row["recording"])
    cells = (f"{n}.npy,{x['subject']},{x['session']},{x['label']}" for n, x in enumerate(rows))
    write_manifest(tmp_path, *cells, header="path,subject,session,label")
    reading = f"--rate 128 --channel-names {' '.join(NAMES)} --window 1 --sfreq 64 --band 1 30"
    run = "run manifest.csv --out run --targets S02 --method logistic:align=true"
    assert main(f"{run} {flags} {reading}".split()) == 0
    run = jaxeeg.load_run("run")
    (command,) = fit_commands(run)
    assert command in capsys.readouterr().out and "--no-causal" in command
    assert main(shlex.split(command)[1:]) == 0
    table = jaxeeg.load_model("models/1").predict(list(run.predictions["path"].unique()))
    both = pd.merge(run.predictions, table, on=["path", "onset"])
    assert len(both) == len(run.predictions)
    np.testing.assert_allclose(both["p_low_x"], both["p_low_y"], atol=1e-3)


def test_a_run_on_ready_windows_says_that_they_were_cleaned_as_a_whole(tmp_path, capsys):
    rows, options = (
        recordings(),
        {"target_data": "first-session", "targets": "S04", "method": "knn"},
    )
    windows = jaxeeg.load_windows(rows, **CUTTING)
    assert "cleaned-as-a-whole" in jaxeeg.run(windows, tmp_path / "a", **options).cautions
    assert "Each person's windows were cleaned as a whole" in capsys.readouterr().out
    assert (
        "cleaned-as-a-whole" not in jaxeeg.run(rows, tmp_path / "b", **options, **CUTTING).cautions
    )
    assert "With S04 as the target" in capsys.readouterr().out


def test_a_headbands_fold_drops_the_channel_that_its_calibration_lacks(tmp_path):
    options = CUTTING | {"channel_names": NAMES[:4], "quiet": True, "method": "logistic"}
    run = jaxeeg.run(recordings(slice(4)), tmp_path, target_data="first-session", **options)
    assert NAMES[2] not in run.restore(3).learner.layout.channels
    assert run.results["windows"].tolist()[3] == 24
    jaxeeg.report(run, tmp_path / "report.html", quiet=True)
