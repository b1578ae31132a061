"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re
import shlex
from pathlib import Path

import mne
import numpy as np
import pytest

import jaxeeg
from jaxeeg.cli.main import main
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.methods.registry import METHODS
from jaxeeg.models.registry import MODELS
from jaxeeg.settings import Training
from tests.helpers import write_manifest

ROOT = Path(__file__).parents[1]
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
    write_manifest(tmp_path, *rows[len(others) :], header="path,subject,label,session")
    check = Training.__post_init__
    monkeypatch.setattr(
        Training, "__post_init__", lambda self: (check(self), object.__setattr__(self, "steps", 2))
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if list(examples(PAGES[page]))], ids=lambda page: page.name
)
def test_the_examples_run(page, lab):
    names = {"__name__": __name__}
    for example in examples(PAGES[page]):
        if isinstance(example, str):
            assert example.count("\n") < 40
            exec(example, names)
        else:
            assert main(example) == 0, example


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
