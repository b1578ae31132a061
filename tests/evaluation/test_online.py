import pickle
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

import jaxeeg
from jaxeeg import InputError
from jaxeeg.cli.main import main
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.deployment.model import Model
from jaxeeg.evaluation import online
from tests.helpers import probabilities, write_fif

NAMES = list(CHANNELS[3::4])
READING = {"rate": 128, "channel_names": NAMES, "quiet": True}


def rows_of(subjects, sessions, seconds):
    return [
        {"recording": each.samples[3::4], **part._asdict()}
        for each, (part,) in simulate(subjects, sessions, 2, seconds)
    ]


def scored(labels, classes, random, offset=0):
    noise = random.normal(size=(len(labels), classes))
    return softmax(2 * (2 * np.eye(classes)[labels] + noise + offset), axis=1)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_filter_is_a_weighted_mean_over_hidden_markov_models(classes):
    random = np.random.default_rng(0)
    start = online.init(scored(np.arange(90) % classes, classes, random))
    later, offsets = scored(np.arange(6) // 3, classes, random, 0.5), online._offsets(classes - 1)
    transitions, evidence = 0.9 * np.eye(classes) + 0.1 / classes, []
    for offset in offsets:
        belief, total = np.full(classes, 1 / classes), 0.0
        densities = [multivariate_normal(mean + offset).pdf for mean in start.means]
        for z in np.log(later) @ start.whitener:
            belief = transitions @ belief * [density(z) for density in densities]
            total, belief = 0.98 * total + np.log(belief.sum()), belief / belief.sum()
        evidence.append(total)
    found = online.recentred(start, later, 1.0)[-1]
    moved = (np.log(later[-1]) - np.log(found)) @ start.whitener
    np.testing.assert_allclose(moved, softmax(evidence) @ offsets, atol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_days_offset_is_taken_off(classes):
    random, labels = np.random.default_rng(1), np.arange(600) // 20 % classes
    start = online.init(scored(labels, classes, random))
    shifted = scored(labels, classes, random, 2 * np.eye(classes)[0])
    before, after = (
        (each.argmax(axis=1) == labels).mean()
        for each in (shifted, online.recentred(start, shifted, 1.0))
    )
    assert after > before + 0.1


def test_certain_and_absent_classes_stay_as_they_are():
    certain = np.eye(3)[np.arange(20) % 2]
    np.testing.assert_array_equal(online.recentred(online.init(certain), certain, 1.0), certain)


def test_twenty_minutes_of_one_state_still_read_as_that_state():
    sources, own = rows_of(subjects=3, sessions=1, seconds=60), rows_of(1, 1, seconds=1260)
    calibration = [row["recording"][:, : 60 * 128] for row in own]
    model = jaxeeg.fit(sources[2:], target=calibration, **READING)
    for row in own:
        long = row["recording"][:, 60 * 128 :]
        right = model.predict(long, online=True)["predicted"] == row["label"]
        assert right[-100:].mean() > max(0.75, right[:100].mean() - 0.05)


def test_run_predict_and_the_stream_agree_and_never_look_ahead(tmp_path, capsys):
    rows = rows_of(subjects=4, sessions=2, seconds=16)
    options = {"target_data": "first-session", "online": True, "causal": True, **READING}
    run = jaxeeg.run(rows, tmp_path / "run", targets="S04", **options | {"quiet": False})
    said = capsys.readouterr().out
    assert "(online)" in said and "for want of start times" in said and "--online" in said
    table = run.predictions.sort_values("replayed")
    later = [rows[int(path.split()[1]) - 1]["recording"] for path in table["path"].unique()]
    model = jaxeeg.fit(rows[:12], target=[row["recording"] for row in rows[12:14]], **READING)
    expected = model.predict(later, online=True)
    np.testing.assert_allclose(table["p_low"], expected["p_low"], atol=1e-3)
    assert np.abs(model.predict(later)["p_low"] - expected["p_low"]).max() > 0.01

    stream = model.stream(128, NAMES, online=True)
    live = stream.push(later[0]) + stream.skip(5)
    stream.save(tmp_path / "saved")
    saved = jaxeeg.load_model(tmp_path / "saved").stream(128, NAMES)
    for resumed in (pickle.loads(pickle.dumps(stream)), saved, stream):
        found = [x.probabilities[1] for x in live + resumed.push(later[1]) + resumed.close()]
        np.testing.assert_allclose(found, expected["p_low"], atol=1e-4)

    later[1][:, 8 * 128 :] = np.random.default_rng(0).normal(0, 20, (4, 8 * 128))
    changed = jaxeeg.run(rows, tmp_path / "changed", targets="S04", **options)
    early = run.predictions["replayed"] < 12
    np.testing.assert_allclose(probabilities(changed)[early], probabilities(run)[early], atol=1e-5)
    assert np.abs(probabilities(changed) - probabilities(run))[~early].max() > 0.01


def test_a_session_is_replayed_in_the_order_of_recording(tmp_path):
    rows = []
    for number, (each, (part,)) in enumerate(simulate(subjects=3, sessions=2, levels=2, seconds=8)):
        began = datetime(2024, 3, int(part.session), 20 - number, tzinfo=UTC)
        file = tmp_path / f"{number}_raw.fif"
        write_fif(file, each.samples[3::4], NAMES, 128, lambda x, at=began: x.set_meas_date(at))
        rows.append({"recording": file, **part._asdict()})
    options = {"target_data": "first-session", "method": "logistic", "quiet": True}
    run = jaxeeg.run(rows, tmp_path / "run", online=True, **options)
    assert set(run.results["replay_order"]) == {"recorded"}
    assert run.predictions["replayed"].tolist() == [4, 5, 6, 7, 0, 1, 2, 3] * 3

    jaxeeg.fit(rows, tmp_path / "model", **options)
    command = ["live", tmp_path / "model", "--replay", file, "--speed", 0, "--online", "--quiet"]
    assert main([*map(str, command), "--save", str(tmp_path / "next")]) == 0
    assert np.ptp(jaxeeg.load_model(tmp_path / "next").info["recentring"]["log_weights"]) > 0


def test_it_is_refused_where_it_would_see_the_future_or_has_no_start(windows):
    with pytest.raises(InputError, match="past windows only"):
        jaxeeg.run(windows, online=True)
    model = jaxeeg.fit(windows, method="knn", quiet=True)
    earlier = Model({k: v for k, v in model.info.items() if k != "recentring"}, model._classifier)
    with pytest.raises(InputError, match="Calibrate it"):
        earlier.predict(windows, online=True)
