"""How a run was made, as a paragraph for a paper."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxeeg.errors import listing
from jaxeeg.evaluation import privacy
from jaxeeg.evaluation.comparison import Entry, entries_of, paired_groups
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import for_latex, joined, some
from jaxeeg.reporting import command, findings, preparation, references, significance, training
from jaxeeg.reporting.references import PHRASES, Citations

_PACKAGES = {"python": "Python", "jax": "JAX", "flax": "Flax", "scikit-learn": "scikit-learn"}


class Methods(NamedTuple):
    name: str
    paragraph: str
    latex: str
    references: list[str]
    bibtex: str
    commands: list[str]
    remarks: list[str]
    fit_commands: list[str]
    settings: dict[str, Any]


def methods_of(run: Run) -> Methods:
    cite, info = Citations(), run.info
    text, version = paragraph(run, cite), info["versions"]["jaxeeg"]
    software = {"title": "{jaxeeg}", "note": for_latex(f"Version {version}"), "key": "jaxeeg"}
    keys, own = sorted(cite, key=references.listed), for_latex(f"jaxeeg {version}")
    return Methods(
        run.folder.resolve().name,
        text,
        cite.as_latex(text).replace(own, rf"{own}~\cite{{jaxeeg}}"),
        list(map(references.listed, keys)),
        "\n".join([references.entry("misc", "jaxeeg", software), *map(references.bibtex, keys)]),
        command.commands(run),
        command.remarks(run),
        command.fit_commands(run),
        privacy.settings_of(run) | info["versions"] | {"data digest": info["data"]["digest"]},
    )


def paragraph(run: Run, cite: Citations) -> str:
    """It says what run.json and results.csv record, and where they are silent it says so."""
    entries = entries_of(run)
    sentences = [
        _data(run, cite),
        *preparation.sentences(run),
        *_protocol(run),
        *training.sentences(run, cite),
        *findings.by_name(entries, findings.of_target),
        findings.use_of_labels(entries),
        *_statistics(entries, cite),
        _versions(run.info["versions"], cite),
    ]
    return " ".join(sentences)


def _data(run: Run, cite: Citations) -> str:
    data, count = run.info["data"], len(run.info["data"]["subjects"])
    people = f"{count:,} {'simulated ' * data['simulated']}{'person' if count == 1 else 'people'}"
    if data["name"] in PHRASES["data"]:
        people += f" in {PHRASES['data'][data['name']].format_map(cite)}"
    if (sessions := data.get("most_sessions", 1)) > 1:
        people += f" (up to {sessions} sessions each)"
    channels = some(len(data["channels"]), "channel")
    what = f"the electroencephalogram (EEG) of {people}, at {channels},"
    if data.get("features"):
        what = f"features of {people}"
    made = [str(x) for x in preparation.options_of(run).get("classes", ()) if "=" in str(x)]
    origin = f", made from the labels as {'; '.join(made)}" * bool(made)
    return f"We classified {what} into the classes {joined(data['classes'])}{origin}."


def _protocol(run: Run) -> list[str]:
    settings = run.info["settings"]
    count, choice, name = settings["sources"], settings["source_choice"], settings["protocol"]
    if choice == "random":
        others = f"{count} of the others, drawn at random"
    elif count:
        others = f"the {count} others whose spectra were most {choice} by MMD"
    else:
        others = f"the others whose spectra were more {choice} than average by MMD"
    earlier = f"up to {count} of their latest earlier ones" if count else "their earlier ones"
    earlier += " and on all other people" * settings.get("with_others", False)
    lines = [
        PHRASES["protocols"][name].format(others=others, earlier=earlier, folds=settings["folds"])
    ]
    scored, everyone = run.results["subject"].unique(), len(run.info["data"]["subjects"])
    if name not in ("pooled", "own") and len(scored) < everyone:
        lines.append(
            f"Only {len(scored)} of the {everyone} people were scored ({listing(scored)})."
        )
    if settings["target_data"] == "calibration" and name != "own":
        share = f"{100 * settings['calibration']:g} %"
        lines.append(f"The first {share} of each recording were set aside for calibration.")
    if settings["target_data"] in ("first-session", "baseline") and name != "own":
        lines.append("Only the sessions after a target's first were scored.")
    partly = settings["target_data"] in ("first-session", "baseline") or settings.get("labelled")
    if partly and name != "own" and any(x["align"] is not False for x in run.info["learners"]):
        lines.append("A source was aligned by the same part of its recordings as a target was.")
    if settings["target_share"] < 1:
        share = f"{100 * settings['target_share']:g} %"
        lines.append(f"Adaptation used a random {share} of the windows that it was allowed.")
    if settings.get("imbalance"):
        label, _, ratio = settings["imbalance"].rpartition("=")
        lines.append(
            f"Windows of each target were left out at random until {label} had {ratio} times as "
            "many as each other class."
        )
    return lines


def _statistics(entries: Sequence[Entry], cite: Citations) -> list[str]:
    if not entries[0].by_person:
        lines = ["The score was balanced accuracy, averaged over the parts; no test was made."]
    else:
        lines = [
            "The score was balanced accuracy, with the person as the unit.",
            significance.procedure(paired_groups(entries)[0]).format_map(cite),
        ]
    saved = [entry.run.recorded(entry.folds["fold"].iloc[0], "evidence") for entry in entries]
    kinds = {"pattern": "activation patterns ({haufe2014})", "gradient": "a network's gradients"}
    if used := [x.format_map(cite) for kind, x in kinds.items() if any(kind in y for y in saved)]:
        lines.append(f"Topomaps show {' or '.join(used)}.")
    return lines


def _versions(versions: dict[str, str], cite: Citations) -> str:
    named = [f"{name} {versions[key]}" for key, name in _PACKAGES.items() if key in versions]
    named.append(f"MNE-Python {versions['mne']} ({cite['gramfort2013']})")
    return f"We used jaxeeg {versions['jaxeeg']} with {joined(named)}."
