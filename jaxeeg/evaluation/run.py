"""The run: every learner on every fold, scored and saved."""

import hashlib
import json
import re
import time
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any, Protocol

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxeeg.data.loading import Data, load
from jaxeeg.data.windows import Windows
from jaxeeg.errors import TrainingError, require
from jaxeeg.evaluation import run_folder
from jaxeeg.evaluation.description import describe, target_data_of
from jaxeeg.evaluation.plan import make_learners, pairings
from jaxeeg.evaluation.protocols import Split, make_splits
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.evaluation.scores import prediction_columns, score
from jaxeeg.settings import Settings
from jaxeeg.training import checkpoints
from jaxeeg.training.learner import AnyLearner
from jaxeeg.training.outcomes import Trained
from jaxeeg.training.sweep import Resources
from jaxeeg.training.trainer import Trainer


class Observer(Protocol):
    """Hears how a run is going."""

    def loaded(self, windows: Windows) -> None: ...
    def found_finished(self, folder: Path) -> None: ...
    def planned(self, learners: Sequence[str], folds: int) -> None: ...
    def began(self, learner: int) -> None: ...
    def trained(self, folds: float) -> None: ...


def evaluate(data: Data, out: Path | None, settings: Settings, observer: Observer) -> Run:
    has_target = settings.target_data != "none"
    pairings(settings, has_target)
    windows = load(data, settings)
    splits = make_splits(windows, settings)
    learners = make_learners(settings, windows, has_target)
    for learner in learners:
        require(
            has_target or not learner.uses_target,
            f"{learner.method.name} would use the target's windows, which --target-data none "
            "forbids. Use source-only or a plain classifier, without --align or --target-norm.",
        )
    info = describe(windows, settings, learners)
    folder = out or _default_folder(info)
    finished = run_folder.claim(folder, info)
    observer.loaded(windows)
    if finished:
        observer.found_finished(folder)
        return finished

    observer.planned([f"{each.method.name} on {each.model_name}" for each in learners], len(splits))
    tasks = [split.task for split in splits]
    train = Trainer(
        windows.signals,
        windows.fingerprints,
        Resources(width=settings.width, progress=observer.trained),
    )
    results, predictions, diverged = {}, {}, []
    for index, learner in enumerate(learners):
        observer.began(index)
        began = time.perf_counter()
        for position, trained in train(learner, tasks):
            fold, split = index * len(splits) + position, splits[position]
            if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(trained)):
                diverged.append(f"{learner.method.name} on {learner.model_name} for {split.target}")
                continue
            classifier = checkpoints.Classifier(
                windows.classes, trained.history, learner, trained.weights
            )
            checkpoints.save(run_folder.checkpoint_path(folder, fold), classifier)
            results[fold] = _result(fold, learner, split, settings, windows, trained)
            predictions[fold] = _predictions(fold, learner, split, windows, trained.probabilities)
        info["learners"][index]["seconds"] = round(time.perf_counter() - began, 1)
        if results:
            folds = sorted(results)
            run_folder.write_tables(
                folder,
                pd.DataFrame(map(results.get, folds)),
                pd.concat(map(predictions.get, folds)),
            )
    run_folder.write_info(folder, info | {"status": "diverged" if diverged else "finished"})
    if diverged:
        raise TrainingError(
            f"Training gave non-finite values in {len(diverged)} of {len(learners) * len(splits)} "
            f"folds (first: {diverged[0]}). Any other folds are saved in {folder}. "
            "Try a lower --learning-rate."
        )
    return run_folder.load_run(folder)


def _default_folder(info: dict[str, Any]) -> Path:
    stem = re.sub(r"\W+", "-", Path(info["data"]["name"].partition(":")[0]).stem)
    digest = hashlib.sha256(json.dumps(run_folder.identity(info)).encode()).hexdigest()
    return Path("runs") / f"{stem}-{digest[:8]}"


def _result(
    fold: int,
    learner: AnyLearner,
    split: Split,
    settings: Settings,
    windows: Windows,
    trained: Trained,
) -> dict[str, Any]:
    kept = split.sources if trained.kept is None else compress(split.sources, trained.kept)
    target_data = target_data_of(learner, settings)
    return {
        "method": learner.method.name,
        "model": learner.model_name,
        "protocol": settings.protocol,
        "target_data": target_data,
        "target": split.target,
        "sources": ";".join(split.sources),
        "seed": split.seed,
        "windows": len(split.task.score),
        **score(windows.labels[split.task.score], trained.probabilities.argmax(axis=1)),
        "kept_sources": ";".join(kept),
        "target_windows_seen": len(split.task.adapt) * (target_data != "none"),
        "fold": fold,
    }


def _predictions(
    fold: int,
    learner: AnyLearner,
    split: Split,
    windows: Windows,
    probabilities: Float[np.ndarray, "window classes"],
) -> pd.DataFrame:
    scored = windows.table.iloc[split.task.score]
    return pd.DataFrame(
        {
            "method": learner.method.name,
            "model": learner.model_name,
            "seed": split.seed,
            "target": split.target,
            **{column: scored[column] for column in ("path", "onset", "label")},
            **prediction_columns(windows.classes, probabilities),
            "fold": fold,
        }
    )
