import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.cli.main import main
from tests.helpers import write_manifest


def scores(model, recordings):
    return model.predict(recordings).filter(regex="^p_").to_numpy()


def test_a_baseline_model_remembers_its_kind_and_equals_a_run(study, tmp_path, capsys):
    rest = next(row["recording"] for row in study.first if row["label"] == "low")
    fitted = jaxeeg.fit(study.sources, target=rest, baseline="low", **study.reading)
    jaxeeg.fit(study.sources, tmp_path / "model", baseline="low", **study.reading)
    calibrated = jaxeeg.calibrate(tmp_path / "model", rest)
    assert calibrated.baseline == "low" and "state low" in capsys.readouterr().out
    assert not calibrated.cautions
    np.testing.assert_allclose(
        scores(calibrated, study.later), scores(fitted, study.later), atol=1e-3
    )
    later = [
        row | {"recording": each, "session": "9"}
        for row, each in zip(study.first, study.later, strict=True)
    ]
    options = {"target_data": "baseline", "baseline": "low", "targets": "S04", "causal": True}
    run = jaxeeg.run(
        study.sources + study.first + later, tmp_path / "run", **options, **study.reading
    )
    np.testing.assert_allclose(
        run.predictions.filter(regex="^p_"), scores(fitted, study.later), atol=1e-3
    )
    for model, options in ((fitted, {"labelled": True}), (study.model, {"baseline": "low"})):
        with pytest.raises(InputError, match="another kind of calibration"):
            model.calibrate(rest, **options)


def test_a_labelled_manifest_is_used_by_fit_and_calibrate(study, tmp_path, capsys):
    for row in study.first:
        np.save(tmp_path / f"{row['label']}.npy", row["recording"])
    manifest = write_manifest(tmp_path, "low.npy,ada,low", "high.npy,ada,high")
    fitted = jaxeeg.fit(
        study.sources, tmp_path / "model", target=manifest, labelled=True, **study.reading
    )
    swapped = write_manifest(tmp_path, "low.npy,ada,high", "high.npy,ada,low")
    assert (
        main(
            ["calibrate", f"{tmp_path}/model", str(swapped), "--labelled", "--out", f"{tmp_path}/b"]
        )
        == 0
    )
    assert "labels were used" in capsys.readouterr().out
    expected = scores(fitted, study.later)
    assert np.abs(scores(jaxeeg.load_model(tmp_path / "b"), study.later) - expected).max() > 0.01
    again = fitted.calibrate(study.first, labelled=True)
    np.testing.assert_allclose(scores(again, study.later), expected, atol=1e-3)
    assert "16 labelled windows" in repr(study.model.calibrate(study.first, labelled=True))
    for rows, message in (
        (study.first[:1], "no window of"),
        (study.sources, "must list one person"),
        ([study.first[0] | {"label": "lwo"}, study.first[1]], "Did you mean 'low'"),
    ):
        with pytest.raises(InputError, match=message):
            fitted.calibrate(rows, labelled=True)
    with pytest.raises(InputError, match="only while it trains"):
        jaxeeg.fit(study.sources, method="knn", **study.reading).calibrate(
            study.first, labelled=True
        )


def test_one_file_for_all_states_gets_a_caution(study, capsys):
    assert not study.model.cautions
    assert list(jaxeeg.calibrate(study.model, study.later[0], quiet=True).cautions) == [
        "single-state"
    ]
    assert "--baseline" in capsys.readouterr().err


def test_a_saved_model_applies_the_targets_projection(study, tmp_path):
    direction = np.array([[1.0], [2], [0], [-2]]) / 3
    target = [row["recording"] for row in study.first]
    target[0] = target[0] - direction @ direction.T @ target[0]
    jaxeeg.fit(
        study.sources, tmp_path, target=target, match_rank=True, method="riemann", **study.reading
    )
    model, later = jaxeeg.load_model(tmp_path), study.later[0]
    disturbed = later + direction * np.random.default_rng(0).normal(0, 30, later.shape[1])
    np.testing.assert_allclose(scores(model, disturbed), scores(model, later), atol=1e-3)
    stream = model.stream(128, study.names)
    live = [each.probabilities for each in stream.push(disturbed) + stream.close()]
    np.testing.assert_allclose(live, scores(model, later), atol=1e-3)
    assert model.calibrate(study.later).info["projection"] is None


def test_a_saved_model_keeps_its_montage_without_the_file(study, tmp_path):
    file, names = tmp_path / "cap.sfp", [*study.names[:3], "Own"]
    file.write_text("".join(f"{name} {x} {x * x} 1\n" for x, name in enumerate(names)))
    options = study.reading | {"channel_names": names, "montage": str(file)}
    fitted = jaxeeg.fit(study.sources, tmp_path / "model", method="knn", **options)
    expected = fitted.predict(study.later)
    file.unlink()
    model = jaxeeg.load_model(tmp_path / "model")
    assert "Own" in model.channels and model.predict(study.later).equals(expected)
    assert len(model.stream(128, names).push(study.later[0])) == 7
