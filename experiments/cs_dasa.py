"""python experiments/cs_dasa.py DATA [--paper]"""

from dataclasses import replace

import pandas as pd
from tables import Study, by_subject, main, pivot

BASELINES = ["source-only", "source-only:align=true"]
RIVALS = ["ddc", "coral", "deep-jda"]
ABLATIONS = ["cs-dasa:attention=false", "cs-dasa:discrepancy=lmmd", "cs-dasa"]


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables I and II, the γ sweep and the ablation of Chen et al.'s CS-DASA paper."""
    subjects = study.subjects or study.windows().subjects
    if study.paper:  # the paper gives no training length, and aligns no inputs
        size, counts, gammas = "", (3, 5, 7, 9), (0.05, 0.1, 0.15, 0.25, 0.3, 0.35, 0.4)
        options = {"steps": 2000, "learning_rate": 1e-4, "align": False}
    else:
        size, counts, gammas, options = ":pixels=8", (3,), (0.05, 0.4), {"steps": 80}
        study = replace(study, subjects=study.subjects or subjects[:5])
    options |= {"window": 3.5, "batch_size": 8, "model": f"convlstm{size}"}
    swept = [f"cs-dasa:gamma={gamma}" for gamma in gammas]

    methods = [*BASELINES, *RIVALS, *ABLATIONS, *swept]
    pairs = study.run("one-to-one", protocol="one-to-one", method=methods, **options)
    cnn3d = study.run(
        "cnn3d", protocol="one-to-one", method="cs-dasa", **options | {"model": f"cnn3d{size}"}
    )
    methods = [*BASELINES, *RIVALS * study.paper, "cs-dasa"]
    many = [
        study.run(
            f"sources-{count}", protocol="many-to-one", sources=count, method=methods, **options
        ).assign(sources=count)
        for count in counts
        if count < len(study.subjects or subjects)
    ]
    by_gamma = pairs[pairs["method"].isin([*swept, "cs-dasa"])]
    gamma = by_gamma["method"].str.partition("=")[2].replace("", "0.2").astype(float)
    tables = {
        "One to one (table I)": by_subject(
            pairs[pairs["method"].isin([*BASELINES, *RIVALS, "cs-dasa"])]
        ),
        "Ablation, one to one": pivot(
            pd.concat([pairs[pairs["method"].isin(ABLATIONS)], cnn3d]), "method", "model"
        ),
        "γ, one to one (figure 6)": pivot(
            by_gamma.assign(gamma=gamma).sort_values("gamma"), "model", "gamma"
        ),
    }
    if many:
        tables["Many to one, by number of sources (table II)"] = pivot(
            pd.concat(many), "method", "sources"
        )
    return tables


if __name__ == "__main__":
    main(make_tables)
