"""python experiments/la_msda.py DATA [--paper]"""

import pandas as pd
from tables import PLAIN_TRAINING, Study, by_subject, main, pivot, spread, with_options

BASELINES = ["svm", "source-only", "source-only:align=true", "dann", "dsan"]
WITHOUT_LLMMD = ["mfsan", "la-msda:stages=E"]
PAPER = {"window": 0.5, "band": (1, 30), "steps": 500, "batch_size": 64, "learning_rate": 1e-3}


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables 2 and 3 and figures 7 and 8 of Zhao et al.'s LA-MSDA paper."""
    options = PLAIN_TRAINING | PAPER if study.paper else {"steps": 300}
    plain = "thresholds=false,alike=false" * study.paper
    own = [*(with_options(name, plain) for name in WITHOUT_LLMMD), "la-msda:stages=E+L", "la-msda"]
    mfsan, *_, la_msda = own
    results = study.run(
        "methods", method=BASELINES + own, model=["psd-eegnet", "features"], **options
    )
    options = options | {"method": la_msda, "model": "psd-eegnet"}
    full = results[results["method"] == la_msda]

    others = results["target"].nunique() - 1
    counts = range(1, others) if study.paper else [n for n in (2, 6) if n < others]
    sources = [
        study.run(
            f"{choice}-{count}",
            protocol="many-to-one",
            sources=count,
            source_choice=choice,
            **options,
        ).assign(sources=count, choice=choice)
        for count in counts
        for choice in ("similar", "random", "dissimilar")
    ]
    sources.append(
        study.run("automatic", protocol="many-to-one", **options).assign(
            sources="automatic", choice="similar"
        )
    )
    shares = [
        study.run(f"share-{share}", target_share=share, **options).assign(share=share)
        for share in ((0.2, 0.4, 0.6, 0.8) if study.paper else (0.2, 0.5))
    ]
    scores = {
        score: results[results["method"].isin([mfsan, la_msda])]
        .groupby("method")
        .apply(spread, score)
        for score in ("accuracy", "balanced_accuracy", "recall", "precision", "f1")
    }
    return {
        "Methods (table 2)": by_subject(results),
        "Further scores (table 3)": pd.DataFrame(scores),
        "Number of sources (figure 7)": pivot(pd.concat(sources), "sources", "choice"),
        "Share of the target adapted on (figure 8)": pivot(
            pd.concat([*shares, full.assign(share=1.0)]), "method", "share"
        ),
    }


if __name__ == "__main__":
    main(make_tables)
