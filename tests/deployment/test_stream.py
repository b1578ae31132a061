import pickle

import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError


def streamed(model, study, samples, pieces=37, **options):
    stream = model.stream(128, study.names, **options)
    chunks = np.array_split(samples, pieces, axis=1)
    return [each for chunk in chunks for each in stream.push(chunk)] + stream.close()


def assert_same(live, table):
    assert [each.onset for each in live] == pytest.approx(table["onset"].tolist())
    np.testing.assert_allclose(
        [each.probabilities for each in live], table.filter(regex="^p_"), atol=1e-4
    )


@pytest.mark.parametrize("hop", [0.3, 3])
def test_hop_and_smoothing_are_those_of_predict(study, hop):
    model = jaxeeg.fit(study.sources, method="logistic", hop=hop, smooth=6, **study.reading)
    samples = np.hstack(study.later)
    samples[1, 1500:1510] = np.nan
    table = model.predict(samples)
    assert set(table["smooth"]) == {6} and table["onset"][1] == pytest.approx(hop, abs=0.01)
    assert not np.allclose(table["p_low"], model.predict(samples, smooth=0)["p_low"])
    assert_same(streamed(model, study, samples), table)


def test_volts_are_corrected_aloud_or_refused(study):
    samples = study.later[0]
    expected = study.model.predict(samples)
    assert_same(streamed(study.model, study, samples * 1e-6, unit="V"), expected)
    for scale in (1e-6, 1e3):
        with pytest.warns(UserWarning, match="multiplied by"):
            assert_same(streamed(study.model, study, samples * scale), expected)
    with pytest.raises(InputError, match="too small for EEG in uV"):
        streamed(study.model, study, samples * 1e-6, unit="uV")


def test_a_loose_cap_is_unusable_and_no_other_unit(study):
    samples = np.hstack(study.later)
    samples[:, 1024:] *= 1000
    live = streamed(study.model, study, samples)
    assert [each.usable for each in live] == [True] * 4 + [False] * 12
    onset, predicted, probabilities = live[-1]
    assert "too large at" in live[-1].problem and (onset, len(probabilities)) == (30, 2)
    assert predicted in study.model.classes and not pickle.loads(pickle.dumps(live[-1])).usable


def test_a_long_silence_gives_a_reason_and_a_gap_keeps_the_clock(study):
    stream, samples = study.model.stream(128, study.names), study.later[0].copy()
    samples[2] = 0
    with pytest.warns(UserWarning, match=f"flat or non-finite at {study.names[2]}"):
        assert stream.push(samples) == []
    assert "No window for 16 s" in stream.reason
    stream.skip(100)
    assert stream.push(study.later[1])[0].onset == 116 and stream.reason == ""


def test_calibrating_on_the_first_seconds(study):
    samples = np.hstack([study.later[0][:, :1024], study.later[1], study.later[0]])
    expected = study.model.calibrate(samples[:, :2048]).predict(samples)[8:]
    assert_same(streamed(study.model, study, samples, calibrate=16), expected)
