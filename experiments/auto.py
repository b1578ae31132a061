"""python experiments/auto.py DATA: what each part of the default adds, and how it bears changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from tables import Study, main, pivot

import jaxeeg

PARTS = {
    "balanced_accuracy": "auto",
    "aligned_only_balanced_accuracy": "without smoothing and re-centring",
    "unadapted_balanced_accuracy": "the same weights, source only",
    "calibration_error": "calibration error",
}


def shuffled(study: Study, draws: int = 3) -> pd.DataFrame:
    """Trained on each person's labels in random order, and scored against the true ones."""
    windows, random, rows = study.windows(), np.random.default_rng(0), []
    for draw in range(draws):
        labels = windows.table.groupby("subject")["label"].transform(random.permutation)
        changed = replace(windows, table=windows.table.assign(label=labels))
        options = {"report": False, "checkpoints": "none"}
        found = jaxeeg.run(changed, study.folder / f"shuffled-{draw}", **options).predictions
        for split in jaxeeg.splits(windows):
            probabilities = found[found["target"] == split.target].filter(regex="^p_")
            scores = jaxeeg.score(windows.labels[split.scored], probabilities)
            rows.append(scores | {"target": split.target, "part": "the sources' labels shuffled"})
    return pd.DataFrame(rows)


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """The default's ablations, and the default with matched rank, and with shuffled labels."""
    parts = study.run("auto").rename(columns=PARTS).melt("target", list(PARTS.values()), "part")
    results = [
        parts.rename(columns={"value": "balanced_accuracy"}),
        study.run("match-rank", match_rank=True).assign(part="with --match-rank"),
        study.run("graph-lda", method="graph-lda").assign(part="graph-lda"),
        shuffled(study),
    ]
    return {"The default": pivot(pd.concat(results).assign(data=study.data), "part", "data")}


if __name__ == "__main__":
    main(make_tables)
