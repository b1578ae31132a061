import ast
import runpy
import sys
from pathlib import Path

import pytest

import jaxeeg
from tests.contract import plain_to_see

FOLDER = Path(__file__).parents[1] / "experiments"


def test_a_sweep_of_ones_own_learns_and_saves(tmp_path, monkeypatch, capsys):
    windows = plain_to_see()
    monkeypatch.setattr(jaxeeg, "load_windows", lambda data: windows)
    monkeypatch.setattr(sys, "argv", ["own_sweep.py", "DATA", str(tmp_path), "60"])
    runpy.run_path(str(FOLDER / "own_sweep.py"))
    scores = dict(line.split() for line in capsys.readouterr().out.splitlines())
    assert list(scores) == ["S02", "S03", "S04"]
    assert min(map(float, scores.values())) > 0.8
    states = jaxeeg.load_checkpoint(tmp_path)
    assert len({each["params"]["model"]["spatial"].tobytes() for each in states}) == 3


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda script: script.name)
def test_scripts_import_public_names_only(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jaxeeg"):
            module = __import__(node.module, fromlist=["__all__"])
            assert node.module.count(".") <= 1
            assert {each.name for each in node.names} <= set(module.__all__)
