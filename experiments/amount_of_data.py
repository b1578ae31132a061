"""python experiments/amount_of_data.py: DSAN against the default, by the windows of each person.

The people are simulated, and prove nothing about brains. Each seed draws others.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tyro
from tables import markdown, paired

import jaxeeg

PEOPLE, LEVELS, WINDOW = 8, 3, 2


def with_evoked(windows: jaxeeg.Windows, size: float) -> jaxeeg.Windows:
    """Add a wave at Pz after 0.4 s, from −`size` to +`size` standard deviations by class.

    It is locked to the window's start, as to a trial's cue, and so hardly changes band power.
    """
    times = np.arange(windows.signals.shape[2]) / windows.sfreq
    distances = np.linalg.norm(
        windows.positions - windows.positions[windows.channels.index("Pz")], axis=1
    )
    wave = np.outer(
        np.exp(-((3 * distances / distances.max()) ** 2)), np.exp(-(((times - 0.4) / 0.1) ** 2))
    )
    heights = np.linspace(-size, size, LEVELS)[windows.labels]
    for rows in windows.table.groupby("subject").indices.values():
        heights[rows] *= windows.signals[rows].std()
    return replace(windows, signals=windows.signals + np.float32(heights[:, None, None] * wave))


def main(
    windows: tuple[int, ...] = (72, 600, 1800),
    evoked: tuple[float, ...] = (0.0, 0.2, 0.4),
    seeds: tuple[int, ...] = (0,),
    out: Path = Path("runs/amount-of-data"),
) -> None:
    """Print a row for each size of the evoked response, and number of windows a person."""

    def scores(size: float, count: int, seed: int) -> pd.DataFrame:
        people = f"subjects={PEOPLE},sessions=1,levels={LEVELS},seconds={count * WINDOW / LEVELS}"
        data = with_evoked(jaxeeg.load_windows(f"simulated:{people},seed={seed}"), size)
        options = {"seed": seed, "report": False, "checkpoints": "none", "quiet": True}
        run = jaxeeg.run(data, out / f"{size:g}-{count}-{seed}", method=["dsan", "auto"], **options)
        return run.results.pivot_table("balanced_accuracy", "subject", "method")

    rows = {}
    for size, count in product(evoked, windows):
        people = pd.concat([scores(size, count, seed) for seed in seeds], ignore_index=True)
        rows[f"{size:g}, {count}"] = paired(people["dsan"], people["auto"])
    print(markdown(pd.DataFrame(rows).T.rename(columns={"system": "dsan", "baseline": "auto"})))


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    jaxeeg.keep_compiled_programs()
    tyro.cli(main)
