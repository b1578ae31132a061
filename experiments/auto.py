"""python experiments/auto.py DATA"""

from itertools import product

import numpy as np
import pandas as pd
from tables import Study, main, pivot

import jaxeeg

WITHOUT = {
    "graph-lda:smoothing=false": "no smoothing",
    "graph-lda:recentring=false": "no recentring",
    "graph-lda:smoothing=false,recentring=false,align=true": "neither",
    "graph-lda:align=false": "no alignment",
}


def resampled(windows, rows, ratio: int, random):
    """Some of `rows`, in which the largest class is `ratio` times each of the others."""
    rows = random.permutation(rows)
    groups = [rows[windows.labels[rows] == each] for each in np.unique(windows.labels[rows])]
    *others, largest = sorted(groups, key=len)
    count = min(len(others[0]), len(largest) // ratio)
    return windows[np.concatenate([largest[: ratio * count], *(each[:count] for each in others)])]


def stressed(windows, draws: int = 3) -> pd.DataFrame:
    """Each target with other class proportions, drawn anew each time."""
    random, rows = np.random.default_rng(0), []
    for split, method in product(jaxeeg.splits(windows), ("auto", "riemann")):
        model = jaxeeg.fit(windows[split.source_rows], method=method, align=True, quiet=True)
        for ratio in (1, 9) * draws:
            target = resampled(windows, split.scored, ratio, random)
            probabilities = model.calibrate(target).predict(target).filter(regex="^p_")
            case = {"method": method, "target": split.target, "change": f"target {ratio}:1"}
            rows.append(case | jaxeeg.score(target.labels, probabilities))
    return pd.DataFrame(rows)


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """What each part of the default adds, and how it bears other class proportions."""
    parts = study.run("ablation", method=["auto", *WITHOUT, "riemann", "logistic:align=true"])
    powers = study.run("band-power", model="band-power").assign(method="on band powers")
    parts = pd.concat([parts.replace({"method": WITHOUT}), powers])
    scores = parts.melt(
        ["method", "target"], ["balanced_accuracy", "calibration_error"], "score", "value"
    )
    return {
        "Ablation": pivot(scores.rename(columns={"value": "balanced_accuracy"}), "method", "score"),
        "Changed data": pivot(stressed(study.windows()), "change", "method"),
    }


if __name__ == "__main__":
    main(make_tables)
