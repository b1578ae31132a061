import numpy as np
import pytest

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.deployment.cautions import variance_ratio

ROWS = [
    {"recording": each.samples, **part._asdict()}
    for each, (part,) in simulate(subjects=5, sessions=2, levels=2, seconds=30)
]
LOW, HIGH, LATER, _ = (row["recording"] for row in ROWS[16:])
OPTIONS = {"method": "logistic:align=true", "rate": 128, "channel_names": CHANNELS, "quiet": True}


@pytest.fixture(scope="module")
def model():
    return jaxeeg.fit(ROWS[:16], target=[LOW, HIGH], **OPTIONS)


def test_the_variance_ratio_is_von_neumanns(windows):
    one = windows[windows.table["path"] == windows.table["path"][0]]
    scores = np.random.default_rng(0).normal(size=(len(one), 1)).cumsum(axis=0)
    expected = scores.var() / (np.mean(np.diff(scores[:, 0]) ** 2) / 2)
    assert variance_ratio(scores[::-1], one[::-1]) == pytest.approx(expected)


def test_two_recordings_of_one_state_are_one_cluster(model):
    halves = np.array_split(LOW, 2, axis=1)
    assert not model.cautions and not model.calibrate([HIGH, LATER]).cautions
    assert list(model.calibrate(halves).cautions) == ["one-cluster"]
    assert list(jaxeeg.fit(ROWS[:16], target=halves, **OPTIONS).cautions) == ["one-cluster"]
    with pytest.warns(UserWarning, match="one cluster"):
        model.stream(128, CHANNELS, calibrate=28).push(LOW)


def test_a_recording_with_another_gain_or_reference_is_named(model, capsys):
    assert not model.predict([LATER, LOW]).attrs["cautions"]
    with pytest.warns(UserWarning, match=r"calibration: recording 2 \(3.* times its amplitude"):
        model.predict([LATER, 3.2 * LOW])
    jaxeeg.predict(model, LATER - LATER.mean(axis=0), quiet=True)
    assert "as under another reference" in capsys.readouterr().err


def test_a_run_names_whose_calibration_lacks_a_class(tmp_path):
    run = jaxeeg.run(ROWS[:5] + ROWS[6:12], tmp_path, target_data="first-session", **OPTIONS)
    assert "lack a class for S02 (high)." in run.cautions["calibration-lacks-class"]
