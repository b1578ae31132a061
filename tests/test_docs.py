"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re
import runpy
import shlex
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg.cli.main import main
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.methods.registry import METHODS
from jaxeeg.models import MODELS
from jaxeeg.settings import Training
from tests.helpers import write_manifest

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}


def examples(text):
    """Python blocks and jaxeeg commands, but not those that make the figures on real data."""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            yield block
        for line in block.splitlines():
            line = line.removeprefix("srun ")
            if line.startswith("jaxeeg ") and "eegmat/" not in line:
                yield shlex.split(line, comments=True)[1:]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The files that the examples name. Networks train for two steps only."""
    monkeypatch.chdir(tmp_path)
    channels, rows = [*CHANNELS[::3], "M1", "M2"], []
    others = ["ada-rest", "ada-task", "ada-later", "", "ben-rest", "ben-task", "", ""]
    for index, (recording, (stretch,)) in enumerate(simulate(subjects=5, sessions=2, levels=2)):
        name = f"{others[index] if index < len(others) else index}.edf"
        samples = np.vstack([recording.samples[::3], recording.samples[1:3]]) * 1e-6
        raw = mne.io.RawArray(samples, mne.create_info(channels, 128, "eeg"), verbose="error")
        if name != ".edf":
            raw.export(name, verbose="error")
        rows.append(f"{name},{stretch.subject},{stretch.label},{stretch.session}")
    header = "path,subject,label,session"
    write_manifest(tmp_path, *rows[len(others) :], header=header)
    Path("ada-day1.csv").write_text("\n".join([header, *rows[:2]]))
    monkeypatch.setattr(jaxeeg, "connect_hosts", lambda: None)  # this is the only one
    check = Training.__post_init__
    monkeypatch.setattr(
        Training, "__post_init__", lambda self: (check(self), object.__setattr__(self, "steps", 2))
    )


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.stem in ("scripting", "running")))
        for page in PAGES
        if page != TUTORIAL and list(examples(PAGES[page]))
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, lab):
    names = {"__name__": __name__}
    for example in examples(PAGES[page]):
        if isinstance(example, str):
            assert example.count("\n") < 40
            exec(example, names)
        else:
            assert main(example) == 0, example


def test_the_tutorial_works_as_written(tmp_path, monkeypatch, capsys, with_reports):
    monkeypatch.chdir(tmp_path)
    actions = {
        "python": lambda script: runpy.run_path(str(ROOT / script)),
        "cd": monkeypatch.chdir,
        "mv": lambda old, new: Path(old).rename(new),
        "jaxeeg": lambda *words: main(words) == 0 or pytest.fail(f"{words} failed"),
    }
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGES[TUTORIAL], re.DOTALL):
        if language == "text":
            assert block.strip() in capsys.readouterr().out
            continue
        for program, *words in map(shlex.split, block.splitlines()):
            if program not in ("python3", "source", "pip"):  # it is installed already
                actions[program](*words)
    assert "Caution" not in capsys.readouterr().out
    page = Path("runs/first/report.html").read_text(encoding="utf-8")
    assert "is better than chance" in page and "more theta at F" in page
    predicted = pd.read_csv("ada.csv")
    assert ((predicted["onset"] >= 24) == (predicted["predicted"] == "task")).mean() > 0.8
    assert Path("ada.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("from_mne", r"riemann on band-power.*\d% balanced(?s:.*)Windows of the recordings: 60"),
        ("own_loss", r"confident on dense.*\d% balanced"),
        ("compare_methods", r"tabular(?s:.*)CSP\+Linear.* & signals & \d(?s:.*)\(within\) & dense"),
        ("fine_tune", r"step 200: 0\.\d(?s:.*)on dense.*\d% balanced(?s:.*)\(20, \d+\)"),
        ("own_loop", r"S04 \d+%"),
        ("fatigue_table", r"logistic:align=true on features.* 9\d\.\d% balanced"),
        ("live_signal", r"2 s  low(?s:.*)20 s  high"),
    ],
)
def test_the_example_scripts_run(script, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"))
    assert re.search(printed, capsys.readouterr().out)
    assert f"examples/{script}.py" in PAGES[ROOT / "docs" / "examples.md"]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {jaxeeg.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), f"{page.name}: {file}"
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, "").lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
            assert not anchor or anchor in anchors, f"{page.name}: {file}#{anchor}"


def test_every_public_name_is_in_the_manual():
    modules = "features", "figures", "losses", "methods", "models"
    public = [name for module in modules for name in getattr(jaxeeg, module).__all__]
    for page, names in {
        "api": {*jaxeeg.__all__, *public} - set(modules),
        "methods": METHODS,
        "models": [*MODELS, *FEATURE_SETS],
    }.items():
        text = PAGES[ROOT / "docs" / f"{page}.md"]
        assert [name for name in names if not re.search(f"`{name}[`(]", text)] == []
