"""The report: one HTML file, or its tables alone as Markdown or LaTeX."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from jaxeeg._version import __version__
from jaxeeg.errors import InputError, require
from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import Entry, Runs, entries_of, paired_groups, score_table
from jaxeeg.reporting import findings, tables
from jaxeeg.reporting.text import printable
from jaxeeg.store.files import write_text

# How each kind of file begins, so that only an earlier report is ever replaced.
_MARKS = {
    ".html": "<!doctype html>\n<!-- jaxeeg report -->\n",
    ".md": "<!-- jaxeeg report -->\n",
    ".tex": "% jaxeeg report\n",
}


def write_report(runs: Runs, out: Path) -> None:
    require(out.suffix in _MARKS, f"{out} must end in {', '.join(_MARKS)}.")
    entries, mark = entries_of(runs), _MARKS[out.suffix]
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        if out.exists():
            with out.open("rb") as stream:
                earlier = stream.read(len(mark)) in (b"", mark.encode())
            require(earlier, f"{out} exists and is no report. Choose another --out.")
        groups = paired_groups(entries)
        write_text(
            out,
            mark
            + (_html(entries, groups) if out.suffix == ".html" else _plain(groups, out.suffix)),
        )
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from error


def _section(group: Sequence[Entry]) -> dict[str, Any]:
    tests, info = statistics.paired_tests(score_table(group)), group[0].run.info
    return {
        "group": group,
        "setting": f"{info['data']['name']}, {info['settings']['protocol']}",
        "headline": findings.headline(group),
        "answer": findings.answer(group, tests),
        "cautions": findings.cautions(group),
        "aids": findings.by_name(group, findings.aids),
        "harm": findings.harm(group),
        "friedman": findings.overall_test(group),
        "tables": {
            "ranking": tables.ranking(group),
            "scores": tables.all_scores(group),
            "pairs": tables.pairs(tests),
            "subjects": tables.subjects(group),
        },
    }


def _plain(groups: Sequence[Sequence[Entry]], suffix: str) -> str:
    titled = [
        table._replace(
            title=" ".join(
                [f"{table.title} ({each['setting']}).", *each["aids"], *each["cautions"]]
            )
        )
        for each in map(_section, groups)
        for table in each["tables"].values()
        if table.rows
    ]
    return "".join("\n" + (each.markdown if suffix == ".md" else each.latex) for each in titled)


def _html(entries: Sequence[Entry], groups: Sequence[Sequence[Entry]]) -> str:
    from jaxeeg.reporting import gallery  # Matplotlib takes half a second to import

    sections = list(map(_section, groups))
    for section in sections[:2]:  # a curve over many runs would otherwise cost minutes
        section["pictures"] = gallery.of_group(section["group"])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxeeg.reporting", "."),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        sections=sections,
        sweeps=gallery.of_all(entries),
        runs=list({entry.run.folder: entry.run for entry in entries}.values()),
        use_of_labels=findings.use_of_labels(entries),
        version=__version__,
    )
