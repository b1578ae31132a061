"""python experiments/five_systems.py DATA: each paper's system against its aligned baseline.

For a table of features from several days, give --window. Networks are then `dense`, and fusion,
which needs scalp images, is left out.
"""

from dataclasses import dataclass
from functools import partial

import pandas as pd
from tables import ALIGNED, CS_DASA, PRETRAINED, Study, System, compared, main, paired

BUDGET = {"steps": 300, "batch_size": 16}
SYSTEMS = {
    "dsan": System(("dsan", "shallow"), (ALIGNED, "shallow"), BUDGET),
    "la-msda": System(("la-msda", "psd-eegnet"), (ALIGNED, "psd-eegnet"), BUDGET),
    "cssa": System(("cssa", "ica-power"), ("logistic:align=true", "ica-power"), BUDGET),
    "cs-dasa": System(CS_DASA, PRETRAINED, BUDGET),
    "fusion": System((ALIGNED, "fusion3d:pixels=8"), PRETRAINED, BUDGET),
}
ON_FEATURES = {
    "dsan": System(("dsan", "dense"), (ALIGNED, "dense"), {}),
    "la-msda": System(("la-msda", "dense"), (ALIGNED, "dense"), {"steps": 300}),
    "cssa": System(
        ("cssa", "features"), ("logistic:align=true", "features"), {"protocol": "cross-session"}
    ),
    "cs-dasa": System(("cs-dasa", "dense"), ("cs-dasa", "dense", PRETRAINED[2]), {}),
}


@dataclass(frozen=True)
class Comparison(Study):
    systems: tuple[str, ...] = tuple(SYSTEMS)
    seeds: tuple[int, ...] = (0, 1, 2)


def make_tables(study: Comparison) -> dict[str, pd.DataFrame]:
    """The five systems, with a paired interval over people whose seeds are averaged."""
    on_features, rows = study.windows().features, {}
    systems = ON_FEATURES if on_features else SYSTEMS
    for name in (each for each in study.systems if each in systems):
        folder = name if on_features else "systems"
        scores = compared(systems[name], partial(study.run, folder, seed=study.seeds))
        rows[name] = paired(scores["system"], scores["baseline"])
    return {"Each system against its aligned baseline": pd.DataFrame(rows).T}


if __name__ == "__main__":
    main(make_tables, Comparison)
