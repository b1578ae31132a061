"""Against real outlets. tests/lsl_loopback.cfg keeps them on this machine."""

import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pylsl
import pytest

import jaxeeg
from jaxeeg.cli.main import main
from jaxeeg.deployment import sources
from jaxeeg.deployment.lsl import Gaps


def outlet_of(name, channels, unit, source_id="ada"):
    info = pylsl.StreamInfo(name, "EEG", len(channels), 128, "double64", source_id)
    info.set_channel_labels(list(channels))
    info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_same(found, expected):
    np.testing.assert_allclose(found.filter(regex="^p_"), expected.filter(regex="^p_"), atol=1e-4)


@pytest.mark.parametrize(("unit", "scale"), [("volts", 1e-6), ("microvolts", 1)])
def test_a_stream_gives_what_predict_gives_through_a_restart(study, tmp_path, unit, scale):
    name, file, ends = uuid.uuid4().hex, tmp_path / "live.csv", []
    options = {
        "stream": name,
        "publish": f"{name} states",
        "seconds": 32,
        "wait": 60,
        "quiet": True,
    }
    with ThreadPoolExecutor() as threads:
        running = threads.submit(jaxeeg.live, study.model, file, **options)
        listener = pylsl.StreamInlet(*pylsl.resolve_byprop("name", f"{name} states", timeout=60))
        listener.open_stream(60)
        for count, samples in zip((7, 15), study.later, strict=True):
            outlet = outlet_of(name, study.names, unit)
            assert outlet.wait_for_consumers(60)
            ends.append(pylsl.local_clock())
            outlet.push_chunk(np.ascontiguousarray(samples.T, float) * scale, ends[-1])
            wait_until(lambda count=count: file.exists() and file.read_text().count("\n") > count)
            if count == 7:
                del outlet
                stranger = outlet_of(name, study.names, unit, "ben")
                assert not stranger.wait_for_consumers(2)
        running.result(100)
    found, expected = pd.read_csv(file), study.model.predict(study.later)
    assert_same(found, expected)
    assert found["usable"].all() and (np.diff(found["onset"]) >= 2).all()
    values, stamp = listener.pull_sample(10)
    np.testing.assert_allclose(values, [*expected.iloc[0, 3:], 1], atol=1e-4)
    assert stamp == pytest.approx(ends[0] - 14, abs=0.5)


def test_only_missing_samples_make_a_gap():
    def losses(stamps):
        gaps = Gaps(100)
        chunks = (
            each for part in np.array_split(stamps, 7) for each in gaps.split(part[None], part)
        )
        return [round(each.lost, 2) for each in chunks if each.lost is not None]

    steady = np.arange(1000) / 100
    assert losses(steady + np.random.default_rng(0).uniform(0, 0.1, 1000)) == []
    assert losses(np.delete(steady, range(400, 700))) == [3]
    assert losses(steady / 10 + (steady > 5)) == []  # a fast sender that pauses


@pytest.fixture
def saved(study, tmp_path):
    study.model.save(tmp_path / "model")
    np.save(tmp_path / "later.npy", study.later[0])
    return ["live", f"{tmp_path}/model", "--out", f"{tmp_path}/live.csv"]


def test_replay_and_ctrl_c_lose_no_row(study, saved, tmp_path, capsys, monkeypatch):
    calls = []

    def sleep(seconds):
        calls.append(seconds)
        if len(calls) == 8 * 9:
            raise KeyboardInterrupt

    monkeypatch.setattr(
        sources, "time", type("Clock", (), {"sleep": sleep, "monotonic": time.monotonic})
    )
    command = [*saved, "--replay", f"{tmp_path}/later.npy", "--smooth", "4"]
    assert main(command) == 130
    assert_same(
        pd.read_csv(tmp_path / "live.csv"), study.model.predict(study.later[0], smooth=4)[:4]
    )
    assert capsys.readouterr().out.count("signal good") == 4
    assert main(command) == 2 and "cannot be recorded again" in capsys.readouterr().err


def test_a_missing_stream_or_library_is_named(saved, capsys, monkeypatch):
    assert main([*saved, "--stream", "absent", "--wait", "0.1"]) == 2
    assert "No stream named absent" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "pylsl", None)
    assert main(saved) == 2 and "pip install pylsl" in capsys.readouterr().err
