"""A run's methods, models and training in sentences, with what it takes to rebuild them."""

from collections import defaultdict
from typing import Any

from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import joined
from jaxeeg.reporting.references import PHRASES, Citations
from jaxeeg.settings.training import WEIGHT_DECAY
from jaxeeg.specs import Spec

# An entry of run.json's "learners".
Described = dict[str, Any]

_SWITCHES = ("align", "target_norm", "early_stopping")
_BALANCES = {
    "loss": "classes weighted equally",
    "batches": "classes drawn equally",
    "none": "classes in their own proportions",
}
_SCHEDULES = {
    "cosine": "decayed to 0 along a cosine",
    "constant": "was constant",
    "step": "fell to a tenth after half of the steps",
}
_UNITS = {"subject": "together", "session": "each by itself"}
_SYMBOLS = {"weight": "weight λ", "gamma": "weight γ"}


def sentences(run: Run, cite: Citations) -> list[str]:
    learners, lines = _trained(run), list[str]()
    for choice in (each for each in run.info["learners"] if "choice_of" in each):
        among = [f"{x['stands_for'] or x['method']} on {x['model']}" for x in choice["choice_of"]]
        lines.append(
            f"In each fold of {choice['method']}, held-out sources chose among {joined(among)}, by "
            "balanced accuracy."
        )
    models = {each["model"]: _model(each["model"], cite) for each in learners}
    if len(learners) > 1:  # each is described once, and then named
        lines += [f"The model {name} was {phrase}." for name, phrase in models.items()]
        models = {name: name for name in models}
    notes = defaultdict(list)
    for learner in learners:
        name, options = _meant(learner, run)
        lines.append(
            f"The method {learner['method']}, on {models[learner['model']]}, was "
            f"{_method(name, options, cite)}. It used {joined(_steps(learner, cite))}."
        )
        for note in _notes(name, options, learner):
            notes[note].append(learner["method"])
    for note, names in notes.items():
        lines.append(f"In {joined(list(dict.fromkeys(names)))}, {note.format_map(cite)}.")
    return [*lines, *_sessions(run), *_optimisation(run, learners)]


def _trained(run: Run) -> list[Described]:
    """The learners, with each method that folds chose from in place of the choice."""
    found = [x for each in run.info["learners"] for x in each.get("choice_of", [each])]
    listed = [x for each in run.info["learners"] for x in each.get("choice_of", ())]
    named = [x | {"method": x["stands_for"] or x["method"]} if x in listed else x for x in found]
    return list({(each["method"], each["model"]): each for each in named}.values())


def _meant(learner: Described, run: Run) -> tuple[str | None, dict[str, str]]:
    """The method's name, or None for the user's own, and all of its options that are recorded."""
    written = learner["stands_for"] or learner["method"]
    if written == "auto":  # the first release's folds chose among variants
        rows = run.results[
            run.results[["method", "model"]].eq([written, learner["model"]]).all(axis=1)
        ]
        written = rows["chosen"].iloc[0] if len(rows) else written
    name, stated, _ = Spec.unchecked(written)
    recorded = learner.get("details", {}).get("options", {})
    if recorded is None or name not in PHRASES["methods"]:
        return None, stated
    return name, Spec.unchecked(str(Spec.of(name, recorded))).options | stated


def _is_on(options: dict[str, str], key: str) -> bool:
    return "true" in options.get(key, "true").lower()


def _bracketed(options: dict[str, str]) -> str:
    stated = [
        f"{_SYMBOLS.get(key, key)} {value.replace('/', ' or ')}"
        + " as chosen on held-out sources" * ("/" in value)
        for key, value in options.items()
        if key not in _SWITCHES or "/" in value
    ]
    return f" [{', '.join(stated)}]" * bool(stated)


def _method(name: str | None, options: dict[str, str], cite: Citations) -> str:
    if name is None:
        return f"code of our own{_bracketed(options)}"
    if name in ("ridge", "graph-lda"):  # their notes say which steps were on
        options = {key: each for key, each in options.items() if "/" in each}
    return PHRASES["methods"][name].format_map(cite) + _bracketed(options)


def _model(written: str, cite: Citations) -> str:
    name, options, _ = Spec.unchecked(written)
    if name not in PHRASES["models"]:
        return f"our own {written}"
    return PHRASES["models"][name].format_map(cite) + _bracketed(options)


def _steps(learner: Described, cite: Citations) -> list[str]:
    """What a learner does beside its method's loss."""
    kind = learner.get("details", {}).get("input") or Spec.unchecked(learner["model"]).name
    kind = kind if kind in PHRASES["alignment"] else "other" if "details" in learner else "unknown"
    used = [PHRASES["alignment"][kind] if learner["align"] else "no alignment"]
    used += [phrase for key, phrase in PHRASES["steps"].items() if learner.get(key)]
    used = [each.format_map(cite) for each in used]
    if names := learner.get("augment"):
        names = ["a function of our own" if each == "own" else each for each in names]
        used.append(f"training batches augmented by {joined(names)}")
    if rate := learner["learning_rate"]:
        used.append(f"a learning rate of {rate:g}")
    if decay := learner.get("weight_decay"):
        used.append(f"its model's own weight decay of {decay:g}")
    if factor := learner.get("own_rate"):
        used.append(f"{factor:g} times that for its own layers")
    if second := learner.get("second_stage"):
        used.append(
            f"a second stage of {second['steps']:,} steps of {second['batch_size']} windows at "
            f"{second['rate']:g} times that rate"
        )
    return used


def _notes(name: str | None, options: dict[str, str], learner: Described) -> list[str]:
    """What several methods may have in common, so that it is said once."""
    notes = [
        note["text"]
        for key, note in PHRASES["notes"].items()
        if name in note["methods"] and _is_on(options, key)
    ]
    if name in PHRASES["test-time"]:
        phrases = PHRASES["test-time"][name]
        steps = [phrases[key] for key in ("smoothing", "recentring") if _is_on(options, key)]
        steps += [phrases["class_shares"]] if learner.get("class_shares") else []
        taken = f"the test-time steps were {'; '.join(steps)}"
        notes.append(f"{taken if steps else 'there was no test-time step'}. {phrases['choice']}")
    return notes


def _sessions(run: Run) -> list[str]:
    """How sessions were aligned, and what a person's own weighed."""
    settings, lines = run.info["settings"], []
    results = run.results.reindex(columns=["method", "aligned_by", "own_weight"])
    aligning = [x["method"] for x in run.info["learners"] if x["align"] is not False]
    units = results.loc[results["method"].isin(aligning), "aligned_by"]
    units = units[units.isin(list(_UNITS))].value_counts()
    # From a first session alone, a person and a session are the same.
    several = settings["target_data"] not in ("first-session", "baseline")
    if several and len(units) and run.info["data"].get("most_sessions", 1) > 1:
        how = [
            _UNITS[name] + f" in {count:,} of {units.sum():,} folds" * (len(units) > 1)
            for name, count in units.items()
        ]
        chosen = ", as chosen on the sources" * (settings.get("align_by") == "auto")
        lines.append(f"A person's sessions were aligned {joined(how)}{chosen}.")
    weights = results.dropna(subset="own_weight").groupby("method", sort=False)["own_weight"].mean()
    if len(weights):
        each = joined([f"{100 * weight:.0f} % for {name}" for name, weight in weights.items()])
        lines.append(f"Held-out sources gave the person's own sessions a mean weight of {each}.")
    return lines


def _loop(settings: dict[str, Any], networks: list[Described]) -> list[str]:
    """The run's training settings, but one that every network overrides alike as they have it."""
    stated = {"schedule": "cosine", "balance": "loss"} | settings  # the first release lacks these
    if stated.get("weight_decay") is None:
        stated["weight_decay"] = WEIGHT_DECAY
    differing = False
    for key in ("steps", "batch_size", "weight_decay", "precision", "balance", "schedule"):
        kind = float if key == "weight_decay" else type(stated[key])
        given = (Spec.unchecked(x["method"]).options.get(key, x.get(key)) for x in networks)
        texts = (str(stated[key] if each is None else each).lower() for each in given)
        own = {kind(each.strip()) for text in texts for each in text.split("/")}
        differing |= len(own) > 1
        stated[key] = own.pop() if len(own) == 1 else stated[key]
    adamw = (
        f", by AdamW with a weight decay of {stated['weight_decay']:g} and a learning rate that "
        f"{_SCHEDULES[stated['schedule']]}"
    )
    return [
        f"Networks were trained in {stated['precision']} for {stated['steps']:,} steps of "
        f"{stated['batch_size']} windows per domain, with {_BALANCES[stated['balance']]}"
        f"{adamw * any(each['learning_rate'] for each in networks)}.",
        *["A method's own settings, as stated above, took the place of these."] * differing,
    ]


def _optimisation(run: Run, learners: list[Described]) -> list[str]:
    settings, lines = run.info["settings"], []
    if networks := [each for each in learners if each["learning_rate"] or each.get("optimizer")]:
        lines += _loop(settings, networks)
        if last := [x for x in networks if not x.get("early_stopping")]:
            but = "Without early stopping, the" if len(last) < len(networks) else "The"
            lines.append(f"{but} last step's weights were scored.")
    if settings.get("init_from"):
        checked = "were checked not to have been trained on a target's recordings"
        unknown = "do not record whom they were trained on"
        lines.append(
            "Each network started from pretrained weights, which "
            f"{checked if settings['pretrained people known'] else unknown}."
        )
    seeds = list(map(str, settings["seed"]))
    return [*lines, f"Every fold was run with the seed{'s' * (len(seeds) > 1)} {joined(seeds)}."]
