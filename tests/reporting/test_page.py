import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import jaxeeg
from jaxeeg import InputError, api
from jaxeeg.cli.main import main
from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import entries_of, paired_groups, score_table
from jaxeeg.reporting import findings
from jaxeeg.reporting.text import for_latex, for_markdown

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
        assert page.locator("script").count() == 0
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert not complaints and tables == 8 and len(widths) >= 25 and all(widths)
    best = pairs.results.groupby("method")["balanced_accuracy"].mean().max()
    assert f"scored highest: {100 * best:.1f} %" in text and "Chance is 50.0 %" in text
    for expected in ("are not paired", "SIMULATED", "<img src=x onerror", "against weight"):
        assert expected in text


def test_only_results_on_the_same_folds_are_paired(awkward, loso, pairs, tmp_path):
    def groups(**options):
        shutil.rmtree(tmp_path / "other", ignore_errors=True)
        other = jaxeeg.run(awkward, tmp_path / "other", method="logistic", quiet=True, **options)
        return [len(each) for each in paired_groups(entries_of([loso, other.folder]))]

    assert groups(target_data="none", seed=3) == [3]
    assert groups(target_data="calibration") == groups(targets="S05") == [2, 1]
    with pytest.raises(InputError, match="cannot be paired"):
        jaxeeg.figures.paired_scores([loso, pairs])


def test_people_whom_adaptation_harmed_are_named(loso):
    alone, adapted = entries_of(loso)
    alone = alone._replace(folds=alone.folds.assign(balanced_accuracy=0.7))
    scores = np.where(adapted.folds["target"] == "S05", 0.45, 0.9)
    adapted = adapted._replace(folds=adapted.folds.assign(balanced_accuracy=scores))
    assert findings.harm([adapted, alone]) == [
        "logistic:align=true harmed 1 of 5, against logistic: S05 (−25.0).",
        "logistic:align=true is below chance for S05 (45.0 %).",
    ]


@pytest.mark.parametrize(
    ("leads", "verdict"),
    [
        ([0.05] * 30, "unlikely to be luck"),
        ([0.05] * 29 + [-0.5], "uncertain, but for the typical subject it is ahead"),
        ([-0.01] * 28 + [0.5] * 2, "uncertain, but for the typical subject it is behind"),
        ([0.05, -0.05] * 14 + [0.05] * 2, "could be luck"),
    ],
)
def test_the_verdict_says_when_the_mean_and_the_ranks_disagree(leads, verdict, loso):
    def with_scores(entry, scores):
        folds = entry.folds.iloc[[0] * 30].assign(subject=list(map(str, range(30))))
        return entry._replace(folds=folds.assign(balanced_accuracy=scores))

    alone, adapted = entries_of(loso)
    group = [with_scores(adapted, 0.5 + np.array(leads)), with_scores(alone, 0.5)]
    assert verdict in findings.answer(group, statistics.paired_tests(score_table(group)))[1]


def test_tables_export_with_names_as_text(loso, tmp_path):
    for name in ("tables.md", "tables.tex"):
        assert main(["report", str(loso.folder), "--out", str(tmp_path / name)]) == 0
    markdown, latex = ((tmp_path / name).read_text() for name in ("tables.md", "tables.tex"))
    assert r"| \<img src=x onerror=alert(1)\> |" in markdown and "SIMULATED" in markdown
    assert r"\$\textbackslash{}frac\{\$\_\%\&\# & " in latex
    assert latex.count(r"\begin{tabular}") == 4 and "\x1b" not in markdown + latex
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
    monkeypatch.setattr(api, "write_report", lambda *args: 1 / 0)
    run = jaxeeg.run(awkward, tmp_path, method="knn")
    jaxeeg.inspect(awkward)
    printed = capsys.readouterr()
    assert len(run.results) == 5 and "The results are saved" in printed.err
    assert "\x1b[31m" not in printed.out and r"\x1b[31m" in printed.out
    assert "=1+1|\x1b[31m" in set(run.results["target"])
    assert ",'=1+1|" in (tmp_path / "results.csv").read_text()
