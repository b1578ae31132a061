import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.cli.main import main
from tests.helpers import noise, write_fif, write_manifest

NAMES = ["Fz", "Cz", "Pz", "M1", "M2"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    for n in range(8):
        write_fif(folder / f"{n}.fif", noise(8, 5, 250, n) * (1 + n % 2), NAMES, 250)
    manifest = write_manifest(
        folder, *(f"{n}.fif,{n // 2},{('rest', 'work')[n % 2]}" for n in range(4))
    )
    command = ["fit", manifest, "--out", folder / "model", "--steps", 20, "--reference", "mastoids"]
    command += ["--model", "eegnet"]
    assert main([*map(str, command), "--target", str(folder / "4.fif"), str(folder / "5.fif")]) == 0
    return folder


def scores(table):
    return table.filter(regex="^p_").to_numpy()


def test_a_new_process_predicts_a_file_alone_as_among_others(lab):
    command = ["predict", lab / "model", lab / "5.fif", "--out", lab / "alone.csv"]
    subprocess.run([sys.executable, "-m", "jaxeeg", *command], check=True, capture_output=True)
    alone, together = (
        pd.read_csv(lab / "alone.csv"),
        jaxeeg.predict(lab / "model", [lab / "4.fif", lab / "5.fif"]),
    )
    assert list(alone.columns) == ["path", "onset", "predicted", "p_rest", "p_work"]
    np.testing.assert_allclose(scores(alone), scores(together)[4:], atol=1e-6)
    assert np.ptp(scores(together)[:, 0]) > 0.01


def test_calibrating_is_what_fitting_does_after_training(lab):
    model, own, other = (
        jaxeeg.load_model(lab / "model"),
        [lab / "4.fif", lab / "5.fif"],
        [lab / "6.fif", lab / "7.fif"],
    )
    assert main(list(map(str, ["calibrate", lab / "model", *other, "--out", lab / "other"]))) == 0
    moved = jaxeeg.load_model(lab / "other")
    assert np.abs(scores(moved.predict(own)) - scores(model.predict(own))).max() > 1e-3
    np.testing.assert_allclose(
        scores(moved.calibrate(own).predict(own)), scores(model.predict(own)), atol=1e-4
    )


@pytest.mark.parametrize("seed", range(6))
def test_streaming_equals_offline_whatever_the_chunks(lab, seed):
    model, random = jaxeeg.load_model(lab / "model"), np.random.default_rng(seed)
    samples = noise(24, 6, 250, 99).round()
    samples[1, 1450:1520], samples[3, 3000], samples[0, 4200:4230], samples[5] = 7, np.nan, 3, 0
    samples, names = samples[:, :5501], [*NAMES, "Oz"]
    offline = model.predict(samples, rate=250, channel_names=names)
    assert offline["onset"].tolist() == [0, 2, 6.08, 8.08, 12.004, 14.004, 16.004, 18.004, 20.004]
    stream = model.stream(250, names)
    cuts = np.sort(random.integers(0, 5501, [0, 3, 30, 300, 1000, 9000][seed]))
    live = [
        each for chunk in np.split(samples, cuts, 1) for each in stream.push(chunk)
    ] + stream.close()
    assert [each.onset for each in live] == offline["onset"].tolist()
    assert [each.predicted for each in live] == offline["predicted"].tolist()
    np.testing.assert_allclose([each.probabilities for each in live], scores(offline), atol=1e-6)


def test_a_model_for_anyone(lab, capsys):
    plain = jaxeeg.fit(lab, method="logistic", causal=False)
    assert "for anyone" in capsys.readouterr().out
    assert (
        plain.predict([lab / "6.fif", lab / "7.fif"])["predicted"].tolist()
        == ["rest"] * 4 + ["work"] * 4
    )
    with pytest.raises(InputError, match="nothing to calibrate"):
        plain.calibrate(lab / "6.fif")
    with pytest.raises(InputError, match="Fit it with --causal"):
        plain.stream(250)
    aligned = jaxeeg.fit(lab, method="sa")
    assert "Calibrate this model" in capsys.readouterr().out
    assert aligned.info["target_windows"] == 0


def test_mistakes_get_a_message_and_cost_nothing(lab):
    model, before = jaxeeg.load_model(lab / "model"), (lab / "manifest.csv").read_text()
    for message, attempt in {
        "is not empty": lambda: jaxeeg.fit(lab, lab / "model"),
        "and .* \\(the target\\) hold the same samples": lambda: jaxeeg.fit(
            lab, target=lab / "0.fif"
        ),
        "one method": lambda: jaxeeg.fit(lab, method=["svm", "knn"]),
        "holds no predictions": lambda: jaxeeg.predict(model, lab / "4.fif", lab / "manifest.csv"),
        "lacks the model's channels Pz": lambda: model.predict(
            noise(4, 2), rate=256, channel_names=NAMES[:2]
        ),
        "Unknown option 'window'": lambda: model.predict(lab / "4.fif", window=1),
        "shaped \\(5 channels, time\\)": lambda: model.stream(250, NAMES).push(np.zeros((10, 5))),
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()
    assert (lab / "manifest.csv").read_text() == before


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_damaged_and_newer_models_get_a_message(lab, tmp_path):
    info = json.loads((lab / "model/model.json").read_text())

    def truncate(folder):
        for file in (folder / "checkpoint").rglob("d/*"):
            file.write_bytes(file.read_bytes()[:-40])

    damages = {
        "Upgrade jaxeeg": lambda folder: (folder / "model.json").write_text(
            json.dumps(info | {"format_version": 2})
        ),
        "model.json is missing or damaged": lambda folder: (folder / "model.json").write_text("[]"),
        "checkpoint is missing": lambda folder: shutil.rmtree(folder / "checkpoint"),
        "checkpoint is missing or damaged": truncate,
    }
    for index, (message, damage) in enumerate(damages.items()):
        damage(shutil.copytree(lab / "model", tmp_path / str(index)))
        with pytest.raises(InputError, match=message):
            jaxeeg.load_model(tmp_path / str(index))
