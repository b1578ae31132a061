"""python experiments/fusion.py DATA [--paper]"""

import pandas as pd
from tables import Study, main, pivot

MODELS = ["cnn2d-lstm", "cnn3d-lstm", "cnn3d", "fusion3d:weights=concatenated"]
MODELS += ["fusion3d:weights=fixed", "fusion3d", "fusion3d-attention", "fusion2d-attention"]


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables 1 and 3 of Kwak et al.'s fusion paper for unseen people; with --paper, also pooled."""
    if study.paper:  # 400 passes over nine tenths of the paper's 5,301 trials
        options = {"model": MODELS, "steps": 59_600, "band": (0.5, 40), "sfreq": 100}
    else:
        small = [f"{name}{',' if ':' in name else ':'}pixels=8" for name in MODELS]
        options = {"model": small, "steps": 120, "batch_size": 16}
    options["method"] = "source-only"
    results = [study.run("loso", align=True, **options).assign(setting="unseen people, aligned")]
    if study.paper:
        pooled = study.run("pooled", protocol="pooled", **options)
        results.append(pooled.assign(setting="pooled 10-fold (no transfer)"))
    return {
        "Networks, with fixed and learned α (tables 1 and 3)": pivot(
            pd.concat(results), "model", "setting"
        )
    }


if __name__ == "__main__":
    main(make_tables)
