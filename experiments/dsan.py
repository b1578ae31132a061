"""python experiments/dsan.py DATA [--paper]"""

import pandas as pd
from tables import Study, by_subject, main, pivot

BASELINES = ["source-only", "source-only:align=true"]
RIVALS = ["cda", "dda", "coral", "dann"]


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """Tables II and III of Sun and Li's DSAN paper."""
    # The paper gives neither filter counts nor a training length, and it aligns no inputs.
    own = "dsan-cnn" if study.paper else "dsan-cnn:temporal=8"
    options = {"steps": 2000, "align": False} if study.paper else {"steps": 300, "batch_size": 16}
    methods = study.run("methods", method=[*BASELINES, *RIVALS, "dsan"], model=own, **options)
    models = study.run(
        "models", method=[*BASELINES, "dsan"], model=["eegnet", "shallow", "conformer"], **options
    )
    return {
        f"Methods on {own} (table II)": by_subject(methods),
        "Other feature extractors (table III)": pivot(models, "method", "model"),
    }


if __name__ == "__main__":
    main(make_tables)
