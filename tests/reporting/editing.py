import shutil

import jaxeeg
from jaxeeg.store.runs import write_info
from jaxeeg.store.tables import write_table


def edited(run, folder, **settings):
    """A copy of a run that claims other settings."""
    shutil.copytree(run.folder, folder, ignore=shutil.ignore_patterns("checkpoints"))
    write_info(folder, run.info | {"settings": run.info["settings"] | settings})
    seen = settings.get("target_data", "all")
    write_table(folder / "results.csv", run.results.replace({"target_data": {"all": seen}}))
    return jaxeeg.load_run(folder)


def with_scores(entry, scores):
    """The entry with a subject for each of these scores."""
    folds = entry.folds.iloc[[0] * len(scores)].reset_index(drop=True)
    subjects = list(map(str, range(len(scores))))
    return entry._replace(folds=folds.assign(subject=subjects, balanced_accuracy=scores))
