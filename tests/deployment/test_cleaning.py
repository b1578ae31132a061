"""A saved model cleans as it was trained."""

import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.deployment.model import Model
from jaxeeg.learners.classifier import Classifier
from tests.helpers import write_fif

ROWS = [
    {"recording": each.samples, **part._asdict()}
    for each, (part,) in simulate(subjects=3, sessions=1, levels=2, seconds=24)
]
NEW = [row["recording"] for row in ROWS[4:]]


def fitted(**options):
    how = {"method": "logistic", "align": True, "channel_names": CHANNELS, "rate": 128}
    return jaxeeg.fit(ROWS[:4], quiet=True, **how | options)


def loose(samples, name="T7", part=slice(None), size=300):
    samples = samples.copy()
    own = samples[CHANNELS.index(name), part]
    own += np.random.default_rng(0).normal(0, size, len(own))
    return samples


def streamed(model, samples, names=CHANNELS, **options):
    stream = model.stream(128, names, **options)
    return [
        x for part in np.array_split(samples, 29, 1) for x in stream.push(part)
    ] + stream.close()


def chances(table):
    return table.filter(regex="^p_").to_numpy()


def assert_streams_alike(model, samples):
    live, table = streamed(model, samples), model.predict(samples)
    assert [each.onset for each in live] == table["onset"].tolist()
    np.testing.assert_allclose([x.probabilities for x in live], chances(table), atol=1e-4)
    return live


@pytest.fixture(scope="module")
def model():
    return fitted(target=NEW, reference="average", notch=50, band=(1, 60))


def test_a_channel_that_comes_loose_is_interpolated_in_files_and_streams(model):
    live = assert_streams_alike(model, loose(NEW[0], part=slice(1024, None)))
    assert [each.interpolated for each in live] == [()] * 4 + [("T7",)] * 8
    assert all(each.usable for each in live)
    louder = model.predict(loose(NEW[0], part=slice(1024, None), size=900))
    np.testing.assert_allclose([x.probabilities for x in live], chances(louder), atol=1e-4)
    assert "T7 in recording 1" in model.read(loose(NEW[0])).cleaning.lines[0]


def test_the_notch_stays_with_the_model(model):
    hum = 50 * np.sin(2 * np.pi * 50 * np.arange(NEW[0].shape[1]) / 128) * np.c_[1:2:19j]
    expected = model.read(NEW[0]).signals[1:]
    np.testing.assert_allclose(model.read(NEW[0] + hum).signals[1:], expected, atol=1)
    assert_streams_alike(model, NEW[0] + hum)


def test_a_channel_that_was_bad_in_the_calibration_stays_interpolated(model, tmp_path):
    spoilt = [loose(NEW[0]), NEW[1]]
    at_once = fitted(target=spoilt, reference="average", notch=50, band=(1, 60))
    model.calibrate(spoilt, tmp_path / "m")
    later = jaxeeg.load_model(tmp_path / "m")
    assert later.info["interpolated"] == at_once.info["interpolated"] == ["T7"]
    for each in (later, at_once):
        np.testing.assert_allclose(
            chances(each.predict(NEW)), chances(at_once.predict(spoilt)), atol=1e-3
        )
    assert later.calibrate(NEW).predict(NEW).equals(model.calibrate(NEW).predict(NEW))


def test_a_model_from_before_repair_repairs_nothing(model):
    how = {k: v for k, v in model.info["preprocessing"].items() if k not in ("repair", "reject")}
    earlier = Model(model.info | {"preprocessing": how}, model._classifier)
    assert earlier.read(loose(NEW[0])).signals.std(axis=(0, 2)).max() > 100
    assert not any(each.interpolated for each in assert_streams_alike(earlier, loose(NEW[0])))


def test_a_headband_gives_no_prediction_while_a_channel_is_bad():
    headband = fitted(channels=["F7", "F8", "T7", "T8"])
    assert len(assert_streams_alike(headband, loose(NEW[0], part=slice(2560, None)))) == 10
    with pytest.raises(InputError, match=r"bad channel \(T7\)"):
        headband.predict(loose(NEW[0]))
    with pytest.warns(UserWarning, match="bad at T7"):
        assert streamed(headband, loose(NEW[0])) == []


@pytest.mark.parametrize("reject", [700, "auto"])
def test_rejected_windows_get_no_prediction(reject):
    model, samples = fitted(target=NEW, reject=reject), NEW[0].copy()
    samples[:, 600:610] += np.linspace(900, 1200, 10)
    onsets = [each.onset for each in assert_streams_alike(model, samples)]
    assert 4 not in onsets and len(onsets) >= 10
    if reject == "auto":
        larger = model.calibrate([3 * each for each in NEW])
        assert larger.info["limit"] == pytest.approx(3 * model.info["limit"], 1e-3)


def test_the_stored_rate_is_only_for_files_that_state_none(model, tmp_path):
    table = pd.DataFrame(NEW[0].T, columns=CHANNELS)
    table.to_csv(bare := tmp_path / "bare.csv", index=False)
    table.assign(time=np.arange(len(table)) / 256).to_csv(timed := tmp_path / "t.csv", index=False)
    assert [len(model.read(each)) for each in (bare, timed)] == [12, 6]
    assert len(model.read(timed, rate=128)) == 12


@pytest.mark.parametrize("spelling", ["{}-CPz", "{} (uV)"])
def test_names_that_readers_once_kept_are_still_found(model, spelling, tmp_path):
    def spelt(names):
        return [spelling.format("A1" if name == "O1" else name) for name in names]

    arrays, described = model._classifier.stored()
    described["layout"]["channels"] = spelt(model.channels)
    info = model.info | {"preprocessing": model.info["preprocessing"] | {"channel_names": ()}}
    earlier = Model(info, Classifier.from_stored(arrays, described, None, None, ""))
    write_fif(file := tmp_path / "a_raw.fif", NEW[0], [f"EEG {x}" for x in spelt(CHANNELS)], 128)
    expected = chances(model.predict(NEW[0]))
    np.testing.assert_allclose(chances(earlier.predict(file)), expected, atol=1e-3)
    live = streamed(earlier, NEW[0], spelt(CHANNELS))
    np.testing.assert_allclose([each.probabilities for each in live], expected, atol=1e-3)
