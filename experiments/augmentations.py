"""python experiments/augmentations.py DATA"""

import pandas as pd
from tables import Study, main, paired

NAMES = "time-shift", "sign-flip", "channel-dropout", "noise"


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """What each augmentation adds to DSAN on EEGNet."""
    methods = {name: f"dsan:augment={name}" for name in NAMES}
    options = {"model": "eegnet", "steps": 300, "batch_size": 16}
    results = study.run("augmentations", method=["dsan", *methods.values()], **options)
    scores = results.pivot_table("balanced_accuracy", "subject", "method")
    rows = {name: paired(scores[method], scores["dsan"]) for name, method in methods.items()}
    return {"Each augmentation against none": pd.DataFrame(rows).T}


if __name__ == "__main__":
    main(make_tables)
