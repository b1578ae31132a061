"""python experiments/amount_of_data.py: DSAN against the default, by the windows of each person.

The people are simulated, and prove nothing about brains. Each seed draws others.
"""

from pathlib import Path

import pandas as pd
import tyro
from tables import markdown, paired

import jaxeeg

PEOPLE, LEVELS, WINDOW = 8, 3, 2


def main(
    windows: tuple[int, ...] = (72, 600, 1800),
    seeds: tuple[int, ...] = (0,),
    out: Path = Path("runs/amount-of-data"),
) -> None:
    """Print a row for each number of windows a person."""

    def scores(count: int, seed: int) -> pd.DataFrame:
        size = f"subjects={PEOPLE},sessions=1,levels={LEVELS},seconds={count * WINDOW / LEVELS}"
        options = {"seed": seed, "report": False, "checkpoints": "none", "quiet": True}
        data, folder = f"simulated:{size},seed={seed}", out / f"{count}-{seed}"
        results = jaxeeg.run(data, folder, method=["dsan", "auto"], **options).results
        return results.pivot_table("balanced_accuracy", "subject", "method")

    rows = {}
    for count in windows:
        people = pd.concat([scores(count, seed) for seed in seeds], ignore_index=True)
        rows[count] = paired(people["dsan"], people["auto"])
    print(markdown(pd.DataFrame(rows).T.rename(columns={"system": "dsan", "baseline": "auto"})))


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    jaxeeg.keep_compiled_programs()
    tyro.cli(main)
