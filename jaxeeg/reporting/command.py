"""The command that repeats a run."""

import json
import shlex
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from jaxeeg.evaluation import privacy
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import printable
from jaxeeg.settings import Settings
from jaxeeg.settings.checks import flag
from jaxeeg.store.ledger import identity

_IN_MEMORY = ("the epochs", "the recordings", "the table", "the features", "X")


def commands(run: Run) -> list[str]:
    """One for each model, into one folder, since a command runs every method on every model."""
    usual = json.loads(json.dumps(asdict(Settings())))
    settings = identity(run.info | {"settings": privacy.settings_of(run)})
    settings["repair"] &= "cleaning" in run.info["data"]  # an older run had none
    # These may describe ready-made data, and then were no options.
    if run.info["data"]["band_powers"] or run.info["data"].get("features"):
        settings |= {name: usual[name] for name in ("band", "sfreq", "reference", "repair")}
    if run.info["data"]["band_powers"]:
        settings["window"] = usual["window"]
    options = [
        word
        for name, value in settings.items()
        if name in usual and value != usual[name]
        for word in _words(name, value)
    ]
    seeds, methods = defaultdict(list), defaultdict(list)
    for block in run.info["blocks"]:
        seeds[block["method"], block["model"]].append(block["seed"])
    for learner in run.info["learners"]:
        if not learner["own_code"]:
            own = tuple(seeds[learner["method"], learner["model"]])
            methods[learner["model"], own].append(_method(learner))
    data = "DATA" if run.info["data"]["name"] in _IN_MEMORY else privacy.data_name(run)
    lines = [
        [
            *("jaxeeg", "run", data, "--method", *names, "--model", model, *options),
            *(_words("seed", list(own)) if list(own) != usual["seed"] else ()),
            *("--out", "runs/repeated"),
        ]
        for (model, own), names in methods.items()
    ]
    return [printable(shlex.join(line)) for line in lines]


def remarks(run: Run) -> list[str]:
    """What the commands cannot say."""
    name, own = run.info["data"]["name"], [x for x in run.info["learners"] if x["own_code"]]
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


def _method(learner: dict[str, Any]) -> str:
    meant = learner["stands_for"] or ""
    # In the first release, auto stood for this.
    return meant if meant.startswith("graph-lda") else learner["method"]


def _words(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag(name if value else f"no_{name}")]
    values = value if isinstance(value, list) else [value]
    return [
        flag(name),
        *(str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in values),
    ]
