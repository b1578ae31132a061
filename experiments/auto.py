"""python experiments/auto.py DATA"""

import numpy as np
import pandas as pd
from tables import Study, main, pivot

from jaxeeg.evaluation.scores import score
from jaxeeg.learners.choosing import Job, Trainer
from jaxeeg.learners.planning import make_learners
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings

WITHOUT = {
    "graph-lda:smoothing=false": "no smoothing",
    "graph-lda:recentring=false": "no recentring",
    "graph-lda:smoothing=false,recentring=false,align=true": "neither",
    "graph-lda:align=false": "no alignment",
}


def resampled(windows, task, ratio: int, random):
    """Only the target changes: its largest class is `ratio` times each of the others."""
    rows = random.permutation(task.score)
    groups = [rows[windows.labels[rows] == each] for each in np.unique(windows.labels[rows])]
    *others, largest = sorted(groups, key=len)
    count = min(len(others[0]), len(largest) // ratio)
    rows = np.concatenate([largest[: ratio * count], *(each[:count] for each in others)])
    return task._replace(adapt=rows, score=rows)


def stressed(windows, draws: int = 3) -> pd.DataFrame:
    """Every fold with each change, drawn anew each time: one shuffle alone can be lucky."""
    settings, random = Settings(method=("auto", "riemann")), np.random.default_rng(0)
    changes = {
        "target 1:1": lambda task: resampled(windows, task, 1, random),
        "target 9:1": lambda task: resampled(windows, task, 9, random),
        "source labels shuffled": lambda task: task._replace(
            labels=tuple(map(random.permutation, task.labels))
        ),
    }
    folds = list(enumerate(make_splits(windows, settings))) * draws
    cases = [
        (name, at, change(fold.task)) for name, change in changes.items() for at, fold in folds
    ]
    jobs = [Job(each, task) for each in make_learners(settings, windows) for *_, task in cases]
    trainer, rows = Trainer(windows.signals, windows.fingerprints, Resources()), []
    for index, learner, trained in trainer(jobs):
        change, target, task = cases[index % len(cases)]
        scores = score(windows.labels[task.score], trained.probabilities)
        rows.append(scores | {"method": learner.method.name, "target": target, "change": change})
    return pd.DataFrame(rows)


def make_tables(study: Study) -> dict[str, pd.DataFrame]:
    """What each part of the default adds, and how it bears other class proportions."""
    parts = study.run("ablation", method=["auto", *WITHOUT, "riemann", "logistic:align=true"])
    powers = study.run("band-power", model="band-power").assign(method="on band powers")
    parts = pd.concat([parts.replace({"method": WITHOUT}), powers])
    scores = parts.melt(
        ["method", "target"], ["balanced_accuracy", "calibration_error"], "score", "value"
    )
    return {
        "Ablation": pivot(scores.rename(columns={"value": "balanced_accuracy"}), "method", "score"),
        "Changed data": pivot(stressed(study.windows()), "change", "method"),
    }


if __name__ == "__main__":
    main(make_tables)
