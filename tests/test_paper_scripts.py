"""The papers' scripts, with every run planned and checked, and none trained."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import jaxeeg
from jaxeeg.learners.building import build_method
from jaxeeg.learners.requests import requests
from jaxeeg.methods import Method
from jaxeeg.settings import Settings

SCORES = "accuracy", "balanced_accuracy", "recall", "precision", "f1"
SCORES += "unadapted_balanced_accuracy", "aligned_only_balanced_accuracy"
PEOPLE = "simulated:subjects=4,sessions=1,levels=2,seconds=14"


@pytest.fixture
def planned_tables(monkeypatch):
    """A script's tables, and the settings and built method of each learner that it asks for."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "experiments")
    asked = []

    def run(data, folder, **options):
        settings = Settings(**options)
        wanted = [each.candidates[0] for each in requests(settings, True)]
        asked.extend((settings, build_method(each.method), str(each.model)) for each in wanted)
        rows = [
            {"method": each.name, "model": str(each.model), "protocol": settings.protocol}
            | {"target": target, "sources": "a;b", "kept_sources": "a"}
            | dict.fromkeys(SCORES, 0.5)
            for each in wanted
            for target in "ABCD"
        ]
        return SimpleNamespace(results=pd.DataFrame(rows))

    def tables(script, paper):
        study = importlib.import_module("tables").Study(PEOPLE, paper=paper)
        return importlib.import_module(script).make_tables(study), asked

    monkeypatch.setattr(jaxeeg, "run", run)
    return tables


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize(
    ("script", "title", "names"),
    [
        ("cs_dasa", "table I)", ["tca", "w-bda", "jda", "cs-dasa on cnn3d", "cs-dasa"]),
        ("cs_dasa", "table II)", ["ddc", "cs-dasa on cnn3d", "cs-dasa without attention"]),
        ("la_msda", "table 2", ["svm", "dann", "dsan"]),
        ("la_msda", "table 3", ["accuracy", "recall", "precision", "f1"]),
        ("fusion", "tables 1 and 3", ["svm", "knn"]),
        ("fusion", "table 4", ["svm", "logistic", "forest"]),
        ("dsan", "table II)", ["cda", "dda", "coral", "dann"]),
        ("cssa", "figure 7", ["the latest"]),
    ],
)
def test_a_table_has_its_papers_rows(planned_tables, script, title, names, paper):
    tables, _ = planned_tables(script, paper)
    (table,) = (each for name, each in tables.items() if title in name)
    assert set(names) <= {*table.index, *table.columns}


@pytest.mark.parametrize(
    ("script", "schedule", "rate", "batch"),
    [
        ("cs_dasa", "constant", 1e-4, 8),
        ("dsan", "constant", None, 32),
        ("fusion", "step", 1e-3, 32),
        ("la_msda", "constant", 1e-3, 64),
    ],
)
def test_paper_trains_with_nothing_of_ours(planned_tables, script, schedule, rate, batch):
    networks = [each for each in planned_tables(script, True)[1] if isinstance(each[1], Method)]
    assert networks
    for settings, method, model in networks:
        assert (settings.schedule, settings.learning_rate) == (schedule, rate)
        assert (settings.batch_size, settings.weight_decay, settings.balance) == (batch, 0, "none")
        assert settings.align is settings.target_norm is False and "pixels" not in model
        assert (method.finish, method.rate) == (None, 1)
        own = dict(method.options)
        assert own.get("adapt_rate", 1) == 1 and own.get("adapt_steps", 2000) == 2000
        assert not (script == "dsan" and own.get("ramped"))
    if script == "fusion":  # 400 passes over nine tenths of 56 windows
        assert networks[0][0].steps == 400 * 56 * 0.9 / 32


def test_paper_gives_cssa_its_literal_pipeline(planned_tables):
    for settings, method, model in planned_tables("cssa", True)[1]:
        assert (model, settings.band) == ("ica-energy", (1, 30))
        assert method.classifier.grid == (0.001, 0.01, 1, 10, 30)
