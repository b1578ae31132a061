"""The report: one HTML file, or its tables alone as Markdown or LaTeX."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from jaxeeg._version import __version__
from jaxeeg.errors import InputError, require
from jaxeeg.evaluation import privacy
from jaxeeg.evaluation.comparison import Entry, Runs, entries_of, paired_groups
from jaxeeg.formatting import printable
from jaxeeg.paths import real_path
from jaxeeg.reporting import findings, methods, preparation, tables
from jaxeeg.reporting.command import FIT_REMARK
from jaxeeg.reporting.references import Citations
from jaxeeg.reporting.significance import procedure, significance_of
from jaxeeg.store.files import write_text

# How each kind of file begins, so that only an earlier report is ever replaced.
_MARKS = {
    ".html": "<!doctype html>\n<!-- jaxeeg report -->\n",
    ".md": "<!-- jaxeeg report -->\n",
    ".tex": "% jaxeeg report\n",
}
# Sections with pictures. A curve over many runs would otherwise cost minutes.
_ILLUSTRATED = 2


def write_report(runs: Runs, out: Path, slow: bool = True) -> None:
    """Without `slow`, it lacks the pictures that take seconds."""
    require(out.suffix in _MARKS, f"{out} must end in {', '.join(_MARKS)}.")
    entries, mark = entries_of(runs), _MARKS[out.suffix]
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        if out.exists():
            with out.open("rb") as stream:
                earlier = stream.read(len(mark)) in (b"", mark.encode())
            require(earlier, f"{out} exists and is no report. Choose another --out.")
        groups = paired_groups(entries)
        text = _html(entries, groups, slow) if out.suffix == ".html" else _plain(groups, out.suffix)
        write_text(real_path(out), mark + text)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from error


def _section(group: Sequence[Entry]) -> dict[str, Any]:
    tests, run = significance_of(group), group[0].run
    protocol = run.info["settings"]["protocol"].replace("loso", "leave-one-subject-out")
    return {
        "group": group,
        "setting": f"{privacy.data_name(run)}, {protocol}",
        "headline": findings.headline(group),
        "answer": findings.answer(group, tests.verdicts),
        "cautions": findings.cautions(group),
        "aids": findings.by_name(group, findings.aids),
        "tests": tests,
        "procedure": procedure(group).format_map(Citations()) * group[0].by_person,
        "tables": {
            "ranking": tables.ranking(group),
            "scores": tables.all_scores(group),
            "chance": tests.chance,
            "pairs": tests.pairs,
            "sessions": tables.sessions(group),
            "subjects": tables.subjects(group),
        },
    }


def _plain(groups: Sequence[Sequence[Entry]], suffix: str) -> str:
    titled = []
    for each in map(_section, groups):
        for name, table in each["tables"].items():
            title = [f"{table.title} ({each['setting']}).", *each["aids"], *each["cautions"]]
            title += [each["procedure"]] * (name in ("chance", "pairs"))
            titled += [table._replace(title=" ".join(title))] if table.rows else []
    return "".join("\n" + (each.markdown if suffix == ".md" else each.latex) for each in titled)


def _html(entries: Sequence[Entry], groups: Sequence[Sequence[Entry]], slow: bool) -> str:
    from jaxeeg.reporting import evidence, gallery  # Matplotlib takes half a second to import

    sections = list(map(_section, groups))
    for section, group in zip(sections, groups, strict=True):
        section["harm"], section["friedman"] = findings.harm(group), findings.overall_test(group)
        section["cleaning"] = preparation.cleaning(group[0].run)
        section["checked"] = "cautions" in group[0].run.info
    for section, group in zip(sections[:_ILLUSTRATED], groups, strict=False):
        section["lead"], section["timeline"] = gallery.lead(group), gallery.over_time(group[0])
        section["evidence"] = evidence.section(group[0])
        section["pictures"] = gallery.of_group(group, slow)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxeeg.reporting", "."),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    runs = {entry.run.folder: entry.run for entry in entries}.values()
    return environment.get_template("page.html").render(
        sections=sections,
        sweeps=gallery.of_all(entries),
        methods=list(map(methods.methods_of, runs)),
        use_of_labels=findings.use_of_labels(entries),
        several=len(entries) > 1,
        slow=slow,
        fit_remark=FIT_REMARK,
        version=__version__,
    )
