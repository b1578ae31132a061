"""python experiments/controls.py: each system and its aligned baseline on its positive control.

A control is simulated data with the kind of shift that the system's paper claims to correct. Each
seed draws other people. The data prove nothing about brains.
"""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import tyro
from matplotlib.figure import Figure
from tables import markdown, paired

import jaxeeg

# It has the target's alignment and batch-norm statistics, as every system has.
ALIGNED = "source-only:align=true,target_norm=true"
NETWORK = {"targets": ["S01", "S02", "S03"], "steps": 300, "batch_size": 16}
ONE_DAY = "sessions=1,seconds=120"


class Control(NamedTuple):
    """The system and its baseline are each a method and a model. None is its own pretraining."""

    data: str
    system: tuple[str, str]
    baseline: tuple[str, str] | None
    options: dict[str, Any]


CONTROLS = {
    "dsan": Control(
        f"shift=class,subjects=8,{ONE_DAY}",
        ("dsan", "psd-eegnet"),
        (ALIGNED, "psd-eegnet"),
        NETWORK,
    ),
    "la-msda": Control(
        f"shift=sources,subjects=8,{ONE_DAY}",
        ("la-msda", "psd-eegnet"),
        (ALIGNED, "psd-eegnet"),
        NETWORK,
    ),
    "cssa": Control(
        "shift=drift,subjects=3,sessions=4,seconds=120",
        ("cssa", "ica-power"),
        ("logistic:align=true", "ica-power"),
        {"protocol": "cross-session"},
    ),
    "cs-dasa": Control(
        f"shift=moving,subjects=3,{ONE_DAY}",
        ("cs-dasa:adapt_batch=32", "cnn3d:pixels=8"),
        None,
        NETWORK | {"protocol": "one-to-one", "steps": 200},
    ),
    "fusion": Control(
        f"shift=scales,subjects=8,{ONE_DAY}",
        (ALIGNED, "fusion3d:pixels=8"),
        (ALIGNED, "cnn3d:pixels=8"),
        NETWORK | {"steps": 200},
    ),
}


def measure(control: Control, strength: float, seed: int, out: Path) -> pd.DataFrame:
    """Each target person's score under the system and under its baseline."""
    data = f"simulated:levels=2,seed={seed},strength={strength},{control.data}"
    options = control.options | {"seed": seed, "report": False, "checkpoints": "none"}
    windows = jaxeeg.load_windows(data)

    def scores(method: str, model: str) -> pd.DataFrame:
        run = jaxeeg.run(windows, out, method=method, model=model, quiet=True, **options)
        rows = run.results[(run.results["method"] == method) & (run.results["model"] == model)]
        counts = rows["sources"].str.count(";")  # of several days, only the last is scored
        return rows[counts == counts.max()].groupby("subject").mean(numeric_only=True)

    system = scores(*control.system)
    if control.baseline:
        baseline = scores(*control.baseline)["balanced_accuracy"]
    else:
        baseline = system["aligned_only_balanced_accuracy"]
    return pd.DataFrame({"system": system["balanced_accuracy"], "baseline": baseline})


def main(
    systems: tuple[str, ...] = tuple(CONTROLS),
    strengths: tuple[float, ...] = (0.0, 0.5, 1.0),
    seeds: tuple[int, ...] = (0, 1, 2),
    out: Path = Path("runs/controls"),
) -> None:
    """Print a table of the controls, and draw it as controls.png in `out`."""
    figure, rows = Figure((2.6 * len(systems), 2.8), layout="constrained"), {}
    axes = figure.subplots(1, len(systems), sharey=True, squeeze=False)[0]
    for name, ax in zip(systems, axes, strict=True):
        means = {}
        for strength in strengths:
            folder = out / f"{name}-{strength:g}"
            found = [measure(CONTROLS[name], strength, x, folder / str(x)) for x in seeds]
            people = pd.concat(found, ignore_index=True)
            means[strength] = 100 * people.mean()
            rows[f"{name}, {strength:g}"] = paired(people["system"], people["baseline"])
        for column, curve in pd.DataFrame(means).iterrows():
            ax.plot(curve, "o-" if column == "system" else "s--", label=column)
        ax.set(title=name, xlabel="Strength of the simulated shift")
    axes[0].set(ylabel="Balanced accuracy in %")
    axes[0].legend(frameon=False)
    figure.savefig(out / "controls.png", dpi=150)
    print(markdown(pd.DataFrame(rows).T))


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    tyro.cli(main)
