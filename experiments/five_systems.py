"""python experiments/five_systems.py DATA: each paper's system against its aligned baseline.

For a table of features from several days, give --window. Networks are then `dense`, and fusion,
which needs scalp images, is left out.
"""

from dataclasses import dataclass

import pandas as pd
from tables import ALIGNED, Study, System, compared, main, paired

IMAGES = {"steps": 300, "batch_size": 16}
SYSTEMS = {
    "dsan": System(("dsan", "shallow"), (ALIGNED, "shallow"), {"steps": 300, "batch_size": 16}),
    "la-msda": System(("la-msda", "psd-eegnet"), (ALIGNED, "psd-eegnet"), {"steps": 300}),
    "cssa": System(("cssa", "ica-power"), ("logistic:align=true", "ica-power"), {}),
    "cs-dasa": System(("cs-dasa:adapt_batch=32", "cnn3d:pixels=8"), None, IMAGES),
    "fusion": System((ALIGNED, "fusion3d:pixels=8"), (ALIGNED, "cnn3d:pixels=8"), IMAGES),
}
ON_FEATURES = {
    "dsan": System(("dsan", "dense"), (ALIGNED, "dense"), {}),
    "la-msda": System(("la-msda", "dense"), (ALIGNED, "dense"), {"steps": 300}),
    "cssa": System(
        ("cssa", "features"), ("logistic:align=true", "features"), {"protocol": "cross-session"}
    ),
    "cs-dasa": System(("cs-dasa", "dense"), None, {}),
}


@dataclass(frozen=True)
class Comparison(Study):
    systems: tuple[str, ...] = tuple(SYSTEMS)
    seeds: tuple[int, ...] = (0, 1, 2)


def make_tables(study: Comparison) -> dict[str, pd.DataFrame]:
    """The five systems, with a paired interval over people whose seeds are averaged."""
    systems, rows = ON_FEATURES if study.windows().features else SYSTEMS, {}
    for name in (each for each in study.systems if each in systems):
        scores = compared(
            systems[name], lambda name=name, **x: study.run(name, seed=study.seeds, **x)
        )
        rows[name] = paired(scores["system"], scores["baseline"])
    return {"Each system against its aligned baseline": pd.DataFrame(rows).T}


if __name__ == "__main__":
    main(make_tables, Comparison)
