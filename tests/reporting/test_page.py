import base64
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import jaxeeg
from jaxeeg import InputError, api
from jaxeeg.cli.main import main
from jaxeeg.data.windows import LeftOut
from jaxeeg.evaluation.comparison import entries_of, paired_groups
from jaxeeg.formatting import for_latex, for_markdown
from jaxeeg.reporting.page import write_report
from tests.reporting.conftest import LABELS
from tests.reporting.editing import edited

SECTIONS = ("cautions", "chance", "evidence", "timeline", "methods")
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def test_a_browser_shows_the_tables_and_figures_offline(pairs, loso, tmp_path):
    browser_path = shutil.which(os.environ.get("JAXEEG_TEST_BROWSER", "chromium"))
    if not browser_path:
        pytest.skip("needs chromium on PATH, or JAXEEG_TEST_BROWSER")
    file = jaxeeg.report([pairs, loso], tmp_path / "report.html")
    requests, complaints = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=QUIET_BROWSER)
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: complaints.append(found))
        page.goto(file.as_uri())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text, tables = page.inner_text("body"), page.locator("table").count()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("script, img:not([src^='data:'])").count() == 0
        parts = {name: page.inner_text(f"#{name}") for name in SECTIONS}
        assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert not complaints and tables == 10 and len(widths) >= 25 and all(widths)
    best = pairs.results.groupby("method")["balanced_accuracy"].mean().max()
    assert f"scored highest: {100 * best:.1f} %" in text and "chance is 50.0 %" in text
    for expected in ("are not paired", "SIMULATED", "<img src=x onerror", "against weight"):
        assert expected in text
    assert all(LABELS["high"] in parts[name] for name in ("evidence", "methods"))
    assert LABELS["low"] in parts["methods"] and "few-subjects" in parts["cautions"]


def test_only_results_on_the_same_folds_are_paired(awkward, loso, pairs, tmp_path):
    def groups(**options):
        shutil.rmtree(tmp_path / "other", ignore_errors=True)
        other = jaxeeg.run(awkward, tmp_path / "other", method="logistic", quiet=True, **options)
        return [len(each) for each in paired_groups(entries_of([loso, other.folder]))]

    assert groups(target_data="none", seed=3) == [3]
    assert groups(target_data="calibration") == groups(targets="S05") == [2, 1]
    with pytest.raises(InputError, match="cannot be paired"):
        jaxeeg.figures.paired_scores([loso, pairs])


def test_tables_export_with_names_as_text(loso, tmp_path):
    for name in ("tables.md", "tables.tex"):
        assert main(["report", str(loso.folder), "--out", str(tmp_path / name)]) == 0
    markdown, latex = ((tmp_path / name).read_text() for name in ("tables.md", "tables.tex"))
    assert r"| \<img src=x onerror=alert(1)\> |" in markdown and "SIMULATED" in markdown
    assert r"\$\textbackslash{}frac\{\$\_\%\&\# & " in latex
    assert latex.count(r"\begin{tabular}") == 5 and "\x1b" not in markdown + latex
    assert (for_markdown("a|*b*"), for_latex("[1]~")) == (r"a\|\*b\*", r"{[}1{]}\textasciitilde{}")


def test_a_report_replaces_only_a_report(loso, tmp_path):
    jaxeeg.report(loso, jaxeeg.report(loso, tmp_path / "a.md"))
    (tmp_path / "notes.md").write_text("mine")
    for runs, name, message in (
        (loso, "notes.md", "is no report"),
        (loso, "a.pdf", "must end in"),
        (tmp_path, "b.html", "no run's folder"),
    ):
        with pytest.raises(InputError, match=message):
            jaxeeg.report(runs, tmp_path / name)
    assert (tmp_path / "notes.md").read_text() == "mine"


def test_a_failing_report_loses_nothing_and_names_steer_no_terminal(
    awkward, tmp_path, monkeypatch, capsys, with_reports
):
    monkeypatch.setattr(api.runs, "write_report", lambda *args, **options: 1 / 0)
    run = jaxeeg.run(awkward, tmp_path, method="knn")
    jaxeeg.inspect(awkward)
    printed = capsys.readouterr()
    assert len(run.results) == 5 and "The results are saved" in printed.err
    assert "\x1b[31m" not in printed.out and r"\x1b[31m" in printed.out
    assert "=1+1|\x1b[31m" in set(run.results["target"])
    assert ",'=1+1|" in (tmp_path / "results.csv").read_text()


def test_a_runs_own_report_has_every_section_and_nothing_of_the_machine(
    windows, tmp_path, with_reports
):
    secret = "/home/Ada Secret/eeg"
    table = windows.table.assign(path=secret + "/" + windows.table["path"].str[10:])
    lost = (LeftOut(f"{secret}/<b>.edf", "flat", "", 2.0),)
    data = replace(windows, table=table, name=f"{secret}/<i>$x$.csv", left_out=lost)
    run = jaxeeg.run(data, tmp_path / "a" / "run", method="knn", quiet=True)
    page = (run.folder / "report.html").read_text()
    assert all(f'id="{name}"' in page for name in SECTIONS) and "after training" not in page
    assert "&lt;i&gt;$x$.csv" in page and "<i>" not in page

    run.info["cautions"]["odd"] = f"See {secret}/x.edf, (/var/Secret/y.edf) and C:\\Secret\\z.edf."
    run.info["data"]["cleaning"] = {"lines": [f"Cz was repaired in {secret}/<b>.edf."]}
    copy = edited(run, tmp_path / "b" / "run", montage=f"{secret}/cap.sfp")
    for name in ("a.html", "a.md", "a.tex"):
        write_report([run, copy], tmp_path / name, slow=False)
        text = (tmp_path / name).read_text()
        pictures = [base64.b64decode(x).decode() for x in re.findall(r'base64,([^"]+)', text)]
        assert not re.search(f"Secret|{tmp_path.name}", "".join([text, *pictures]))
        assert "See x.edf, (y.edf) and z.edf." in text and "knn (run 2)" in text
    assert "Cz was repaired in &lt;b&gt;.edf." in (tmp_path / "a.html").read_text()


def test_a_released_run_has_every_section_and_claims_no_check_that_was_not_made(tmp_path):
    write_report(Path(__file__).parents[1] / "released/format-1/run", tmp_path / "a.html", False)
    page = (tmp_path / "a.html").read_text()
    assert all(f'id="{name}"' in page for name in SECTIONS)
    assert "did not look for" in page and "None of the known" not in page
    assert "has not saved" in page and re.search("graph-lda .*--model tangent.* --no-repair", page)
