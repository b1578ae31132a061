"""The commands that repeat a run, and that give the models which it measured."""

import json
import shlex
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from jaxeeg.evaluation import privacy
from jaxeeg.evaluation.description import IN_PYTHON
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import printable
from jaxeeg.preprocessing.joining import JOINED
from jaxeeg.settings import Fitting, Settings
from jaxeeg.settings.checks import flag
from jaxeeg.store.ledger import identity

_IN_MEMORY = ("the epochs", "the recordings", "the table", "the features", "X", JOINED)
FIT_REMARK = "For a new person, replace --hold-out and its name with --target and their recordings."


def commands(run: Run) -> list[str]:
    """One for each model, into one folder, since a command runs every method on every model."""
    seeds, methods = defaultdict(list), defaultdict(list)
    for block in run.info["blocks"]:
        seeds[block["method"], block["model"]].append(block["seed"])
    for learner in run.info["learners"]:
        if not _needs_python(run, learner):
            own = tuple(seeds[learner["method"], learner["model"]])
            methods[learner["model"], own].append(_method(learner))
    return [
        _command(run, Settings(), method=names, model=model, seed=list(own), out="runs/repeated")
        for (model, own), names in methods.items()
    ]


def fit_commands(run: Run, private: bool = True) -> list[str]:
    """For each method, the command that gives the model of its first row in results.csv.

    If `private`, files are named without their folders.
    """
    protocol, lines = run.info["settings"]["protocol"], list[str]()
    for learner in run.info["learners"]:
        own = run.results[["method", "model"]].eq([learner["method"], learner["model"]]).all(axis=1)
        if protocol == "pooled" or _needs_python(run, learner) or not own.any():
            continue
        fold = run.results[own].iloc[0]
        options = {"method": _method(learner), "model": learner["model"], "seed": [int(fold.seed)]}
        if protocol in ("one-to-one", "many-to-one"):
            subjects = [fold.target, *fold.sources.split(";")]
            options |= {"protocol": "loso", "sources": None, "subjects": subjects}
        options |= {"hold_out": fold.target, "out": f"models/{len(lines) + 1}"}
        lines.append(_command(run, Fitting(), private, **options))
    return lines


def _command(run: Run, defaults: Settings | Fitting, private: bool = True, **options: Any) -> str:
    """With the run's settings and these `options`, wherever they differ from the defaults."""
    data, usual = run.info["data"], json.loads(json.dumps(asdict(defaults)))
    settings = identity(run.info | {"settings": privacy.settings_of(run)} if private else run.info)
    settings["repair"] &= "cleaning" in data  # an older run had none
    # These may describe ready-made data, and then were no options.
    unset = ["window"] * data["band_powers"]
    if data["band_powers"] or data.get("features"):
        unset += ["band", "sfreq", "reference", "repair", "causal"]
    options["model"] = options["model"].split("/")  # those that folds chose among
    chosen = {name: options[name] for name in ("method", "model")}
    chosen |= {name: each for name, each in settings.items() if name in usual.keys() - unset}
    words = [
        word
        for name, value in (chosen | options).items()
        if name == "method" or value != usual.get(name)
        for word in _words(name, value)
    ]
    verb = "fit" if isinstance(defaults, Fitting) else "run"
    place = privacy.data_name(run) if private else data["name"]
    place = "DATA" if place in _IN_MEMORY else place
    return printable(shlex.join(["jaxeeg", verb, place, *words]))


def remarks(run: Run) -> list[str]:
    """What the commands cannot say."""
    name, own = run.info["data"]["name"], [x for x in run.info["learners"] if _needs_python(run, x)]
    lines = [f"{x['method']} on {x['model']} used your own code, and needs Python." for x in own]
    if name in _IN_MEMORY:
        lines.append(
            "The data were passed in Python, so DATA stands for a file that holds or lists them."
        )
    elif name != privacy.data_name(run):
        lines.append(f"Run it in the folder that holds {privacy.data_name(run)}.")
    return [
        *lines,
        "If you passed what load_windows returned, add the options that you gave it. The data are "
        f"the same if run.json's digest begins with {run.info['data']['digest'][:12]}.",
    ]


def _needs_python(run: Run, learner: dict[str, Any]) -> bool:
    settings = run.info["settings"]
    objects = settings.get("init_from") == IN_PYTHON or "own" in settings.get("augment", ())
    return learner["own_code"] or objects or settings["protocol"] == "own"


def _method(learner: dict[str, Any]) -> str:
    meant = learner["stands_for"] or ""
    if meant == "ridge" and not learner.get("class_shares"):
        return "ridge:class_shares=false"
    # In the first release, auto stood for this.
    return meant if meant.startswith("graph-lda") else learner["method"]


def _words(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag(name if value else f"no_{name}")]
    values = value if isinstance(value, list) else [value]
    written = (str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in values)
    return [flag(name), *written]
