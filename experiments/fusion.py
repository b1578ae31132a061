"""python experiments/fusion.py DATA [--paper]"""

import pandas as pd
from tables import Study, main, pivot

MODELS = ["cnn2d-lstm", "cnn3d-lstm", "cnn3d", "fusion3d:weights=concatenated"]
MODELS += ["fusion3d:weights=fixed", "fusion3d", "fusion3d-attention", "fusion2d-attention"]


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables 1 and 3 of Kwak et al.'s multilevel fusion paper, and the same for unseen people."""
    if study.paper:  # 400 passes over nine tenths of the paper's 5,301 trials
        models, folds = MODELS, 10
        options = {"steps": 59_600, "band": (0.5, 40), "sfreq": 100, "method": "source-only"}
    else:
        models = [f"{name}{',' if ':' in name else ':'}pixels=8" for name in MODELS]
        folds, options = 2, {"steps": 150, "batch_size": 16, "method": "source-only"}
    pooled = study.run("pooled", protocol="pooled", folds=folds, model=models, **options)
    unseen = study.run("loso", model=models, align=True, **options)
    results = pd.concat(
        [
            pooled.assign(setting=f"pooled {folds}-fold (no transfer)"),
            unseen.assign(setting="unseen people, aligned"),
        ]
    )
    return {
        "Networks, and fixed against learned α (tables 1 and 3)": pivot(results, "model", "setting")
    }


if __name__ == "__main__":
    main(make_tables)
