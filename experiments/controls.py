"""python experiments/controls.py: each system and its aligned baseline on its positive control.

A control is simulated data with the kind of shift that the system's paper claims to correct. Each
seed draws other people. The data prove nothing about brains.
"""

from pathlib import Path
from typing import Any

import pandas as pd
import tyro
from matplotlib.figure import Figure
from tables import ALIGNED, PRETRAINED, System, compared, markdown, paired

import jaxeeg

NETWORK = {"steps": 300, "batch_size": 16}
ONE_DAY = "sessions=1,seconds=120"
# The default second stage is too short and slow to follow an effect across the scalp.
FASTER_CS_DASA = "cs-dasa:adapt_batch=32,adapt_steps=300,adapt_rate=3", "cnn3d:pixels=8"
CONTROLS = {
    "dsan": (
        f"shift=class,subjects=8,{ONE_DAY}",
        System(("dsan", "psd-eegnet"), (ALIGNED, "psd-eegnet"), NETWORK),
    ),
    "la-msda": (
        f"shift=sources,subjects=8,{ONE_DAY}",
        System(("la-msda", "psd-eegnet"), (ALIGNED, "psd-eegnet"), NETWORK),
    ),
    "cssa": (
        "shift=drift,subjects=4,sessions=4,seconds=120",
        System(
            ("cssa", "ica-power"),
            ("logistic:align=true", "ica-power"),
            {"protocol": "cross-session"},
        ),
    ),
    "cs-dasa": (
        f"shift=moving,subjects=4,{ONE_DAY}",
        System(
            FASTER_CS_DASA, (*FASTER_CS_DASA, PRETRAINED[2]), NETWORK | {"protocol": "one-to-one"}
        ),
    ),
    "fusion": (
        f"shift=scales,subjects=8,{ONE_DAY}",
        System(
            (ALIGNED, "fusion3d:pixels=8"),
            (ALIGNED, "cnn3d:pixels=8"),
            NETWORK | {"steps": 200, "targets": ["S01", "S02", "S03", "S04"]},
        ),
    ),
}


def measure(name: str, strength: float, seed: int, out: Path) -> pd.DataFrame:
    """Each target person's score under the system and under its baseline."""
    data, system = CONTROLS[name]
    windows = jaxeeg.load_windows(f"simulated:levels=2,seed={seed},strength={strength},{data}")

    def run(**options: Any) -> pd.DataFrame:
        options |= {"seed": seed, "report": False, "checkpoints": "none", "quiet": True}
        rows = jaxeeg.run(windows, out, **options).results
        counts = rows["sources"].str.count(";")  # of several days, only the last is scored
        return rows[counts == counts.max()]

    return compared(system, run)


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
            found = [measure(name, strength, x, folder / str(x)) for x in seeds]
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
    jaxeeg.keep_compiled_programs()
    tyro.cli(main)
