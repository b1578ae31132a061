"""python experiments/fusion.py DATA [--paper]"""

import pandas as pd
from tables import PLAIN_TRAINING, Study, main, pivot, with_options

NETWORKS = ["cnn2d-lstm", "fusion3d:weights=concatenated", "cnn3d-lstm", "cnn3d"]
NETWORKS += ["fusion3d:weights=fixed", "fusion3d", "fusion3d-attention"]
PUBLIC_SET_NETWORKS = ["cnn2d-lstm", "fusion2d-attention"]
EPOCHS, BATCH_SIZE = 400, 32


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables 1, 3 and 4 of Kwak et al.'s fusion paper. Only --paper pools people for 1 and 3."""
    study = study.within_budget(targets=6)

    def run(name: str, plain: list[str], networks: list[str], **options: object) -> pd.DataFrame:
        if study.paper:
            windows = study.windows(window=options.get("window", 2))
            parts = 10 if options.get("protocol") == "pooled" else len(windows.subjects)
            options |= PLAIN_TRAINING | {
                "steps": round(EPOCHS * len(windows) * (1 - 1 / parts) / BATCH_SIZE),
                "batch_size": BATCH_SIZE,
                "learning_rate": 1e-3,
                "schedule": "step",
            }
        else:
            networks = [with_options(each, "pixels=8") for each in networks]
            options |= {"steps": 300, "batch_size": 16, "align": True}
        results = study.run(
            name, method=[*plain, "source-only"], model=["laplacian-power", *networks], **options
        )
        learner = results["model"].where(results["method"] == "source-only", results["method"])
        return results.assign(learner=learner)

    own: dict[str, object] = {"protocol": "pooled"} if study.paper else {}
    if study.paper and not study.windows().band_powers:
        own |= {"band": (0.5, 40), "sfreq": 100}
    first = run("table-1", ["svm", "knn"], NETWORKS, **own)
    fourth = run("table-4", ["svm", "logistic", "forest"], PUBLIC_SET_NETWORKS, window=3.5)
    return {
        "Methods, with fixed and learned α (tables 1 and 3)": pivot(first, "learner", "protocol"),
        "On frames of 3.5 s (table 4)": pivot(fourth, "learner", "protocol"),
    }


if __name__ == "__main__":
    main(make_tables)
