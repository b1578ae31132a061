import json

import numpy as np
import pytest

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate
from tests.helpers import probabilities


def test_a_run_from_before_repair_and_class_order_goes_on_without_them(tmp_path):
    rows = [
        {"recording": each.samples, **part._asdict()}
        for each, (part,) in simulate(subjects=2, sessions=1, levels=2, seconds=10)
    ]
    rows[0]["recording"][3] += np.random.default_rng(0).normal(0, 300, 1280)
    how = {"rate": 128, "channel_names": CHANNELS, "checkpoints": "none", "quiet": True}
    first = probabilities(jaxeeg.run(rows, tmp_path, method="knn", repair=False, **how))
    info = json.loads((tmp_path / "run.json").read_text())
    del info["settings"]["repair"], info["data"]["cleaning"], info["data"]["cleaned"]
    info["settings"]["classes"] = how["classes"] = ["low", "high"]
    (tmp_path / "run.json").write_text(json.dumps(info))
    run = jaxeeg.run(rows, tmp_path, method="knn", seed=[0, 1], **how)
    assert list(run.predictions.filter(regex="^p_")) == ["p_high", "p_low"]
    np.testing.assert_array_equal(probabilities(run, seed=1), first)


def test_folds_that_were_trained_otherwise_are_kept_but_not_added_to(windows, tmp_path):
    options = {"method": "riemann", "targets": "S01", "quiet": True}
    info = jaxeeg.run(windows, tmp_path, **options).info
    info["learners"][0]["align"] = False
    (tmp_path / "run.json").write_text(json.dumps(info))
    assert len(jaxeeg.run(windows, tmp_path, **options).results) == 1
    with pytest.raises(jaxeeg.InputError, match=r"trained otherwise \(align\)"):
        jaxeeg.run(windows, tmp_path, seed=[0, 1], **options)


@pytest.mark.parametrize(
    ("method", "model", "key"),
    [
        ("cssa:search=true", "band-power", "discriminant"),
        ("source-only", "dense", "weight_decay"),
    ],
)
def test_a_changed_default_is_not_mixed_with_the_old(windows, tmp_path, method, model, key):
    options = {"method": method, "model": model, "steps": 4, "batch_size": 4, "quiet": True}
    options |= {"targets": ["S01", "S02"], "checkpoints": "none"}
    info = jaxeeg.run(windows, tmp_path, **options).info
    del info["learners"][0][key]
    info["settings"]["weight_decay"] = 0.01  # as every earlier run states it
    (tmp_path / "run.json").write_text(json.dumps(info))
    assert len(jaxeeg.run(windows, tmp_path, **options).results) == 2
    with pytest.raises(jaxeeg.InputError, match=rf"trained otherwise \({key}\)"):
        jaxeeg.run(windows, tmp_path, seed=[0, 1], **options)
