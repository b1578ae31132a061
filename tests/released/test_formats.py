"""Folders that released versions wrote must open, whole, in every later one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg.deployment import model as saved_models
from jaxeeg.evaluation import run_folder
from tests.helpers import probabilities
from tests.released.make import READING

FOLDERS = sorted(Path(__file__).parent.glob("format-*"))
each_format = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def test_the_current_formats_have_samples():
    newest = FOLDERS[-1]
    assert jaxeeg.load_run(newest / "run").info["format_version"] == run_folder.FORMAT_VERSION
    info = jaxeeg.load_model(newest / "model-auto").info
    assert info["format_version"] == saved_models.FORMAT_VERSION


@each_format
def test_a_run_gives_its_tables_figures_and_predictions_again(folder, tmp_path):
    run, recordings = jaxeeg.load_run(folder / "run"), np.load(folder / "target.npy")
    assert list(run.results["method"]) == ["auto", "dsan", "forest", "tca"]
    rows = [{"recording": each, "subject": "S01", "label": "low"} for each in recordings]
    windows = jaxeeg.load_windows(rows, **READING)
    for fold in run.results["fold"]:
        again = run.restore(fold).probabilities(windows)
        np.testing.assert_allclose(again, probabilities(run, fold=fold), atol=2e-3)
    page = jaxeeg.report(run, tmp_path / "report.html", quiet=True).read_text(encoding="utf-8")
    for figure in ("mean and range over folds", "features after training", "Band power"):
        assert figure in page


@each_format
@pytest.mark.parametrize("name", ["model-auto", "model-dsan"])
def test_a_model_predicts_what_it_did(folder, name):
    table = jaxeeg.load_model(folder / name).predict(list(np.load(folder / "target.npy")))
    pd.testing.assert_frame_equal(table, pd.read_csv(folder / f"{name}.csv"), False, atol=2e-3)
