"""python experiments/auto.py DATA"""

from dataclasses import replace

import numpy as np
import pandas as pd
from tables import Study, main, pivot

import jaxeeg
from jaxeeg.evaluation.plan import make_learners
from jaxeeg.evaluation.protocols import make_splits
from jaxeeg.evaluation.scores import score
from jaxeeg.settings import Settings
from jaxeeg.training.grid import Resources
from jaxeeg.training.trainer import Job, Trainer

WITHOUT = {
    "graph-lda:smoothing=false": "no smoothing",
    "graph-lda:recentring=false": "no recentring",
    "graph-lda:smoothing=false,recentring=false,align=true": "neither",
    "graph-lda:align=false": "no alignment",
}
VIEWS = {"tangent": "no band power", "band-power": "no tangent vectors"}


def resampled(windows, ratio: int) -> pd.DataFrame:
    """Only the target changes: its largest class is `ratio` times each of the others."""
    settings, random, tasks = Settings(method=("auto", "riemann")), np.random.default_rng(0), []
    for split in make_splits(windows, settings):
        rows = random.permutation(split.task.score)
        groups = [rows[windows.labels[rows] == each] for each in np.unique(windows.labels[rows])]
        *others, largest = sorted(groups, key=len)
        count = min(len(others[0]), len(largest) // ratio)
        rows = np.concatenate([largest[: ratio * count], *(each[:count] for each in others)])
        tasks.append(split.task._replace(adapt=rows, score=rows))
    jobs = [Job(learner, task) for learner in make_learners(settings, windows) for task in tasks]
    return pd.DataFrame(
        {"method": learner.method.name, "target": index % len(tasks), "change": f"target {ratio}:1"}
        | score(windows.labels[jobs[index].task.score], trained.probabilities)
        for index, learner, trained in Trainer(windows.signals, windows.fingerprints, Resources())(
            jobs
        )
    )


def shuffled(study: Study, windows) -> pd.DataFrame:
    """Trained on labels shuffled within each person, and scored against the true ones."""
    random, table = np.random.default_rng(0), windows.table
    labels = table.groupby("subject")["label"].transform(
        lambda each: random.permutation(each.to_numpy(str))
    )
    wrong = replace(windows, table=table.assign(label=labels))
    run = jaxeeg.run(wrong, study.folder / "shuffled", method=["auto", "riemann"], report=False)
    rows = run.predictions.drop(columns="label").merge(table, on=["path", "onset"])
    recalls = (
        (rows["label"] == rows["predicted"])
        .groupby([rows[key] for key in ("method", "target", "label")])
        .mean()
    )
    results = recalls.groupby(["method", "target"]).mean().reset_index(name="balanced_accuracy")
    return results.assign(change="source labels shuffled")


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """What each part of the default adds, and how it bears other class proportions."""
    windows = study.windows()
    parts = study.run("ablation", method=["auto", *WITHOUT, "riemann", "logistic:align=true"])
    views = study.run("views", model=list(VIEWS))
    parts = pd.concat(
        [parts.replace({"method": WITHOUT}), views.assign(method=views["model"].map(VIEWS))]
    )
    scores = parts.melt(
        ["method", "target"], ["balanced_accuracy", "calibration_error"], "score", "value"
    )
    stress = pd.concat([resampled(windows, 1), resampled(windows, 9), shuffled(study, windows)])
    return {
        "Ablation": pivot(scores.rename(columns={"value": "balanced_accuracy"}), "method", "score"),
        "Changed data": pivot(stress, "change", "method"),
    }


if __name__ == "__main__":
    main(make_tables)
