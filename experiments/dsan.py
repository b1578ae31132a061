"""python experiments/dsan.py DATA [--paper]"""

import pandas as pd
from tables import PLAIN_TRAINING, Study, by_subject, main, pivot

BASELINES = ["source-only", "source-only:align=true"]
ADAPTING = ["cda", "dda", "coral", "dann"]


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables II and III of Sun and Li's DSAN paper."""
    if study.paper:  # it gives no filter counts, optimiser, batch size or training length
        own, dsan, options = "dsan-cnn", "dsan:ramped=false", PLAIN_TRAINING | {"steps": 2000}
    else:
        own, dsan, options = "dsan-cnn:temporal=8", "dsan", {"steps": 300, "batch_size": 16}
    methods = study.run("methods", method=[*BASELINES, *ADAPTING, dsan], model=own, **options)
    models = study.run(
        "models", method=[*BASELINES, dsan], model=["eegnet", "shallow", "conformer"], **options
    )
    return {
        f"Methods on {own} (table II)": by_subject(methods),
        "Other feature extractors (table III)": pivot(models, "method", "model"),
    }


if __name__ == "__main__":
    main(make_tables)
