"""How a run was made, as a paragraph for a paper."""

import tomllib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from jaxeeg.evaluation import privacy
from jaxeeg.evaluation.comparison import Entry, entries_of
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import for_latex, joined, some
from jaxeeg.reporting import command, findings, preparation, references
from jaxeeg.specs import Spec

PHRASES = tomllib.loads(
    files("jaxeeg.reporting").joinpath("phrases.toml").read_text(encoding="utf-8")
)
_PROTOCOLS = {
    "loso": "Each person in turn was the target, and was predicted by a classifier trained on all "
    "others, the sources (leave-one-subject-out).",
    "one-to-one": "Each person in turn was the target, and was predicted by a classifier trained "
    "on one other person, the source, for every such pair.",
    "many-to-one": "Each person in turn was the target, and was predicted by a classifier trained "
    "on {others}, the sources.",
    "cross-session": "Each session after a person's first was a target, and was predicted by a "
    "classifier trained on {earlier}, the sources.",
    "cross-dataset": "Each person in turn was the target, and was predicted by a classifier "
    "trained on the people of the other data sets, the sources, on the channels and classes that "
    "all share.",
    "within-subject": "Each of a person's recordings was cut into {folds} contiguous blocks, and "
    "each of the {folds} parts that these made was predicted from that person's other parts, "
    "without the windows next to it; the same people were thus trained on and scored.",
    "own": "The windows were divided by splits of our own, in none of which a scored window "
    "overlapped one that was trained on.",
    "pooled": "Everyone's windows were pooled and divided into {folds} parts, each of which was "
    "predicted from the others; the same people were thus trained on and scored.",
}
_STEPS = {
    "align": "each domain aligned by its own statistics",
    "class_shares": "a correction for the target's class shares",
    "target_norm": "the target's batch-norm statistics",
    "early_stopping": "early stopping on held-out sources",
    "optimizer": "an optimiser of our own",
}
_UNITS = {"subject": "together", "session": "each by itself"}
_BALANCES = {
    "loss": "classes weighted equally",
    "batches": "classes drawn equally",
    "none": "classes in their own proportions",
}
_PACKAGES = {"python": "Python", "jax": "JAX", "flax": "Flax", "scikit-learn": "scikit-learn"}


class Methods(NamedTuple):
    name: str
    paragraph: str
    references: list[str]
    bibtex: str
    commands: list[str]
    remarks: list[str]
    fit_commands: list[str]
    settings: dict[str, Any]

    @property
    def latex(self) -> str:
        return for_latex(self.paragraph)


class _Citations(dict[str, str]):
    """Fills a phrase's {key}, and remembers it."""

    def __missing__(self, key: str) -> str:
        return self.setdefault(key, references.cited(key))


def methods_of(run: Run) -> Methods:
    entries, cite, info = entries_of(run), _Citations(), run.info
    sentences = [
        _data(run, cite),
        *preparation.sentences(run),
        *preparation.session_order(run),
        *_protocol(run),
        *_learners(run, cite),
        *_sessions(run),
        *_training(run),
        *findings.by_name(entries, findings.of_target),
        findings.use_of_labels(entries),
        *_statistics(entries, cite),
        _versions(info["versions"], cite),
    ]
    software = {"title": "{jaxeeg}", "note": for_latex(f"Version {info['versions']['jaxeeg']}")}
    keys = sorted(cite, key=references.listed)
    own = references.entry("misc", "jaxeeg", software | {"key": "jaxeeg"})
    return Methods(
        run.folder.resolve().name,
        " ".join(sentences),
        list(map(references.listed, keys)),
        "\n".join([own, *map(references.bibtex, keys)]),
        command.commands(run),
        command.remarks(run),
        command.fit_commands(run),
        privacy.settings_of(run) | info["versions"] | {"data digest": info["data"]["digest"]},
    )


def _data(run: Run, cite: _Citations) -> str:
    data, count = run.info["data"], len(run.info["data"]["subjects"])
    people = f"{count:,} {'simulated ' * data['simulated']}{'person' if count == 1 else 'people'}"
    if data["name"] in PHRASES["data"]:
        people += f" in {PHRASES['data'][data['name']].format_map(cite)}"
    channels = some(len(data["channels"]), "channel")
    what = f"the electroencephalogram (EEG) of {people}, at {channels},"
    if data.get("features"):
        what = f"features of {people}"
    made = [str(each) for each in run.info["settings"]["classes"] if "=" in str(each)]
    origin = f", made from the labels as {'; '.join(made)}" * bool(made)
    return f"We classified {what} into the classes {joined(data['classes'])}{origin}."


def _protocol(run: Run) -> list[str]:
    settings = run.info["settings"]
    count, choice = settings["sources"], settings["source_choice"]
    if choice == "random":
        others = f"{count} of the others, drawn at random"
    elif count:
        others = f"the {count} others whose spectra were most {choice}"
    else:
        others = f"the others whose spectra were more {choice} than average"
    earlier = f"up to {count} of their latest earlier ones" if count else "their earlier ones"
    earlier += " and on all other people" * settings.get("with_others", False)
    protocol = _PROTOCOLS[settings["protocol"]]
    lines = [protocol.format(others=others, earlier=earlier, folds=settings["folds"])]
    scored, everyone = run.results["subject"].nunique(), len(run.info["data"]["subjects"])
    if settings["protocol"] not in ("pooled", "own") and scored < everyone:
        lines.append(f"Only {scored} of the {everyone} people were scored.")
    if settings["target_data"] == "calibration" and settings["protocol"] != "own":
        share = f"{100 * settings['calibration']:g} %"
        lines.append(f"The first {share} of each recording were set aside for calibration.")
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


def _sessions(run: Run) -> list[str]:
    """How sessions were aligned, and what a person's own weighed."""
    settings, lines = run.info["settings"], []
    results = run.results.reindex(columns=["method", "aligned_by", "own_weight"])
    units = results["aligned_by"][results["aligned_by"].isin(list(_UNITS))].value_counts()
    # From a first session alone, a person and a session are the same.
    several = settings["target_data"] not in ("first-session", "baseline")
    if several and len(units) and ("session" in units or run.predictions["session"].nunique() > 1):
        how = (
            _UNITS[name] + f" in {count:,} of {units.sum():,} folds" * (len(units) > 1)
            for name, count in units.items()
        )
        chosen = ", as chosen on the sources" * (settings.get("align_by") == "auto")
        lines.append(f"A person's sessions were aligned {joined(list(how))}{chosen}.")
    weights = results.dropna(subset="own_weight").groupby("method", sort=False)["own_weight"].mean()
    if len(weights):
        each = joined([f"{100 * weight:.0f} % for {name}" for name, weight in weights.items()])
        lines.append(f"Held-out sources gave the person's own sessions a mean weight of {each}.")
    return lines


def _learners(run: Run, cite: _Citations) -> list[str]:
    learners, lines = run.info["learners"], []
    for learner in (each for each in learners if "choice_of" in each):
        among = joined(
            [f"{x['stands_for'] or x['method']} on {x['model']}" for x in learner["choice_of"]]
        )
        lines.append(
            f"In each fold of {learner['method']}, held-out sources chose among {among}, by "
            "balanced accuracy."
        )
    learners = _trained(run)
    models = {each["model"]: _phrase("models", each["model"], cite) for each in learners}
    if len(learners) > 1:  # each is described once, and then named
        lines += [f"The model {name} was {phrase}." for name, phrase in models.items()]
        models = {name: name for name in models}
    for learner in learners:
        method = _phrase("methods", _meant(learner, run), cite)
        used = [phrase for key, phrase in _STEPS.items() if learner.get(key)]
        if names := learner.get("augment"):
            names = ["a function of our own" if each == "own" else each for each in names]
            used.append(f"training batches augmented by {joined(names)}")
        if rate := learner["learning_rate"]:
            used.append(f"a learning rate of {rate:g}")
        if factor := learner.get("own_rate"):
            used.append(f"{factor:g} times that for its own layers")
        if second := learner.get("second_stage"):
            used.append(
                f"a second stage of {second['steps']:,} steps of {second['batch_size']} windows at "
                f"{second['rate']:g} times that rate"
            )
        lines.append(
            f"The method {learner['method']} was {method}, on {models[learner['model']]}"
            f"{f', with {joined(used)}' * bool(used)}."
        )
    return lines


def _trained(run: Run) -> list[dict[str, Any]]:
    """The learners, with each method that folds chose from in place of the choice."""
    found = [x for each in run.info["learners"] for x in each.get("choice_of", [each])]
    listed = [x for each in run.info["learners"] for x in each.get("choice_of", ())]
    named = [x | {"method": x["stands_for"] or x["method"]} if x in listed else x for x in found]
    return list({(each["method"], each["model"]): each for each in named}.values())


def _meant(learner: dict[str, Any], run: Run) -> str:
    """Where folds chose among variants of auto, only their results say what it stood for."""
    rows = run.results[run.results["method"] == "auto"]
    rows = rows[rows["model"] == learner["model"]]
    chosen = rows["chosen"].iloc[0] if learner["method"] == "auto" and len(rows) else ""
    return learner["stands_for"] or chosen or learner["method"]


def _training(run: Run) -> list[str]:
    settings, learners, lines = run.info["settings"], _trained(run), []
    if any(each["learning_rate"] or each.get("optimizer") for each in learners):
        adamw = (
            f", by AdamW with a weight decay of {settings.get('weight_decay', 0.01):g} and a "
            f"{settings.get('schedule', 'cosine')} schedule"
        )
        lines.append(
            f"Networks were trained in {settings['precision']} for {settings['steps']:,} steps of "
            f"{settings['batch_size']} windows per domain, with "
            f"{_BALANCES[settings.get('balance', 'loss')]}"
            f"{adamw * any(each['learning_rate'] for each in learners)}; the last step's weights "
            f"were scored{' unless stated' * any(x.get('early_stopping') for x in learners)}."
        )
    if any(Spec.unchecked(each["method"]).options.keys() & settings for each in learners):
        lines.append("A method's own settings, in brackets above, took the place of these.")
    if settings.get("init_from"):
        lines.append(
            "Each network started from pretrained weights, which "
            + (
                "were checked not to have been trained on a target's recordings."
                if settings["pretrained people known"]
                else "do not record whom they were trained on."
            )
        )
    seeds = list(map(str, settings["seed"]))
    return [*lines, f"Every fold was run with the seed{'s' * (len(seeds) > 1)} {joined(seeds)}."]


def _phrase(kind: str, written: str, cite: _Citations) -> str:
    name, options, _ = Spec.unchecked(written)
    if name not in PHRASES[kind]:
        return f"our own {written}"
    stated = [
        f"{key} {value.replace('/', ' or ')}" + " as chosen on held-out sources" * ("/" in value)
        for key, value in options.items()
        if key not in ("align", "target_norm")
    ]
    return PHRASES[kind][name].format_map(cite) + f" [{', '.join(stated)}]" * bool(stated)


def _statistics(entries: Sequence[Entry], cite: _Citations) -> list[str]:
    if entries[0].run.info["settings"]["protocol"] == "pooled":
        return ["The score was balanced accuracy, averaged over the parts."]
    lines = [
        "The score was balanced accuracy, with the person as the unit and 95 % percentile "
        "bootstrap intervals.",
        "It was tested against chance by the larger p-value of Wilcoxon's signed-rank test and a "
        f"t-test corrected for shared training data ({cite['nadeau2003']}), both two-sided.",
    ]
    if len(entries) > 1:
        lines.append(
            "Methods were compared by Wilcoxon's test, and p-values were corrected for the number "
            f"of tests ({cite['holm1979']})."
        )
    saved = [entry.run.recorded(entry.folds["fold"].iloc[0], "evidence") for entry in entries]
    if any(saved):
        gradients = ", or for networks as gradients" * any("gradient" in each for each in saved)
        lines.append(
            "What classifiers went by was mapped as activation patterns "
            f"({cite['haufe2014']}){gradients}."
        )
    return lines


def _versions(versions: dict[str, str], cite: _Citations) -> str:
    named = [f"{name} {versions[key]}" for key, name in _PACKAGES.items() if key in versions]
    named.append(f"MNE-Python {versions['mne']} ({cite['gramfort2013']})")
    return f"We used jaxeeg {versions['jaxeeg']} with {joined(named)}."
