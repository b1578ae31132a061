import shutil

import numpy as np
import pytest
from scipy.io import savemat

import jaxeeg
from jaxeeg import InputError, load_windows
from jaxeeg.data.sets import bashivan
from jaxeeg.features.images import centred
from jaxeeg.features.inputs import INPUTS, Layout
from tests.helpers import served, sha256


def write_features(folder, trials):
    """Each value spells out its frame, band and electrode."""
    frame, band, electrode = np.indices((7, 3, 64)).reshape(3, -1)
    values = -(1000 * frame + 100 * band + electrode) + np.zeros((trials, 1))
    values[1:] += np.random.default_rng(0).normal(size=values[1:].shape)
    savemat(folder / bashivan.FEATURES, {"features": np.c_[values, np.arange(trials) % 4 + 1]})


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "set"
    folder.mkdir()
    write_features(folder, 16)
    points = np.random.default_rng(0).normal(size=(64, 3))
    savemat(
        folder / bashivan.POSITIONS, {"A": 90 * points / np.linalg.norm(points, axis=1)[:, None]}
    )
    savemat(folder / bashivan.SUBJECTS, {"subjectNum": np.repeat([2, 10], 8)})
    return folder


def test_the_real_positions_and_subjects_with_features_in_the_real_layout(shared, tmp_path):
    for name in (bashivan.POSITIONS, bashivan.SUBJECTS):
        shutil.copyfile(shared / "bashivan" / name, tmp_path / name)
        assert sha256(tmp_path / name) == bashivan.CHECKSUMS[name]
    write_features(tmp_path, 2670)
    windows = load_windows(tmp_path)
    assert windows.subjects == tuple(str(n) for n in range(1, 16) if n not in (5, 13))
    assert windows.classes == ("1", "2", "3", "4")
    values = INPUTS["frames"](Layout.of(windows), 32).extract(windows.signals)
    assert (values.shape, values[0, 41, 5, 2]) == ((2670, 64, 7, 3), -5241)
    radii = np.linalg.norm(centred(windows.positions), axis=1)
    assert radii.std() < 0.07 * radii.mean()


def test_image_models_run_on_it_and_the_others_say_why_not(folder, tmp_path):
    options = {"method": "source-only", "steps": 1, "batch_size": 2, "quiet": True}
    run = jaxeeg.run(folder, tmp_path / "run", model="fusion3d:pixels=4", targets="2", **options)
    assert run.restore(0).readouts(load_windows(folder))["alpha"].shape == (16, 4)
    with pytest.raises(InputError, match="band powers and no signals"):
        jaxeeg.run(folder, tmp_path / "other", **options)
    with pytest.raises(InputError, match="ready-made features"):
        load_windows(folder, window=1)


def test_the_default_uses_its_band_powers(folder, tmp_path):
    results = jaxeeg.run(folder, tmp_path / "run", quiet=True).results
    assert list(results["model"]) == ["band-power"] * 2


def test_wrong_files_are_named(folder):
    write_features(folder, 15)
    with pytest.raises(InputError, match=r"for 16 trials they should be \(16, 1345\)"):
        load_windows(folder)
    (folder / bashivan.FEATURES).write_text("<html>")
    with pytest.raises(InputError, match=r"FeatureMat_timeWin\.mat is damaged"):
        load_windows(folder)
    (folder / bashivan.FEATURES).unlink()
    with pytest.raises(InputError, match="is missing"):
        load_windows(folder)


def test_downloading_checks_sums_and_then_works_offline(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXEEG_DATA", str(tmp_path / "cache"))
    with served(folder) as url:
        monkeypatch.setattr(bashivan, "URL", url)
        with pytest.raises(InputError, match=r"checksum is wrong.*put them in .*cache"):
            load_windows("bashivan")
        monkeypatch.setattr(
            bashivan, "CHECKSUMS", {name: sha256(folder / name) for name in bashivan.CHECKSUMS}
        )
        assert load_windows("bashivan").subjects == ("2", "10")
    assert len(load_windows("bashivan")) == 16
