import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import jaxeeg
from jaxeeg.cli.main import main
from jaxeeg.reporting import references
from jaxeeg.reporting.methods import methods_of
from jaxeeg.reporting.training import _loop
from jaxeeg.store.ledger import identity


def test_the_commands_repeat_the_run_and_the_paragraph_tells_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = jaxeeg.run(
        "simulated:subjects=3,sessions=2,levels=2,seconds=16",
        "first",
        method=["tca:components=3", "riemann"],
        classes=["it's $easy_=low", "high"],
        targets="S02",
        target_data="first-session",
        **{"window": 1, "sfreq": 64, "band": (2, 30), "seed": [3], "align": False, "smooth": 4},
        quiet=True,
    )
    told = methods_of(run)
    assert [main(shlex.split(line)[1:]) for line in told.commands] == [0, 0]
    again = jaxeeg.load_run("runs/repeated")
    pd.testing.assert_frame_equal(again.results, run.results)
    assert identity(again.info) == identity(run.info)
    for fact in (
        *("3 simulated people", "19 channels", "from 2 to 30 Hz", "192 windows of 1 s"),
        *("leave-one-subject-out", "Only 1 of the 3", "first session", "past 4 s", "seed 3"),
        *("(Pan et al. 2011)", "components 3", f"jaxeeg {jaxeeg.__version__}", "it's $easy_"),
    ):
        assert fact in told.paragraph
    assert r"it's \$easy\_" in told.latex and "no alignment" in told.paragraph
    cited = {key for x in re.findall(r"\\cite{(.*?)}", told.latex) for key in x.split(",")}
    assert cited == set(re.findall(r"@\w+{(\w+),", told.bibtex)) and "et al" not in told.latex
    assert "@article{pan2011," in told.bibtex and "lawhern" not in told.bibtex
    assert len(told.references) == told.bibtex.count("@") - 1


def test_own_code_gets_no_command_that_would_run_something_else(pairs):
    told = methods_of(pairs)
    assert [line.split()[4] for line in told.commands] == ["logistic"]
    assert "used your own code" in told.remarks[0] and "for 20 steps" in told.paragraph


def test_every_cited_work_is_listed_once_and_its_bibtex_is_ascii():
    cite = references.Citations()
    phrases = re.sub(r"[{}](?!\w+\d{4}})(?<!\d{4}})", "", str(references.PHRASES))
    latex = cite.as_latex(phrases.format_map(cite))
    assert latex.isascii() and "et al" not in latex
    assert len(set(map(references.cited, references.WORKS))) == len(references.WORKS)
    assert all(key.endswith(work["year"]) for key, work in references.WORKS.items())
    assert all(references.bibtex(key).isascii() for key in references.WORKS)
    assert r"Jim{\'e}nez-Guarneros" in references.bibtex("jimenez2020")
    listed = Path(__file__).parents[2] / "docs" / "references.md"
    assert listed.read_text(encoding="utf-8") == references.page(), "run `make references`"


@pytest.mark.parametrize(
    ("names", "steps", "differ"),
    [
        (["dsan:steps=7"], 7, False),
        (["dsan:steps=7", "dan"], 600, True),
        (["dsan:steps=7/9"], 600, True),
    ],
)
def test_a_setting_that_no_network_had_is_not_stated(names, steps, differ):
    networks = [{"method": name, "learning_rate": 0.1, "weight_decay": 3.0} for name in names]
    settings = {"steps": 600, "batch_size": 32, "precision": "float32", "weight_decay": None}
    first, *further = _loop(settings, networks)
    assert f"for {steps} steps" in first and "decay of 3 " in first and bool(further) == differ
