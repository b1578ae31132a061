"""Opening the weights that `init_from` names, and refusing those that know the target."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.learners.classifier import Classifier, Pretrained, marks_of
from jaxeeg.paths import local_path
from jaxeeg.protocols.planning import PlannedFold
from jaxeeg.store import checkpoints, models


def open_pretrained(given: Any) -> Pretrained | None:
    """From a Classifier, Model or TrainState, a model's folder, or a checkpoint and its tree."""
    if given is None:
        return None
    described: dict[str, Any] = {}
    tree = getattr(given, "_classifier", given)
    if isinstance(tree, Classifier):
        tree, described = tree.stored()
    elif isinstance(tree, str | os.PathLike):
        path = local_path(tree, "--init-from")
        require(
            not (path / "run.json").exists(),
            f"{path} is a run, with weights for each fold. Give --init-from one of its "
            "checkpoints/fold-… folders, or a model that fit saved.",
        )
        is_model = (path / "model.json").exists()
        tree, described = checkpoints.read(path / models.CHECKPOINT if is_model else path)
    tree = tree._asdict() if hasattr(tree, "_asdict") else tree
    params = None
    if isinstance(tree, Mapping):
        params = tree.get("variables", {}).get("params") or tree.get("params", {}).get("model")
    require(
        params,
        "--init-from holds no network. It takes a Classifier, Model or TrainState of a method "
        "that trains one, or the folder of such a model or checkpoint.",
    )
    return Pretrained(dict(params or {}), described)


def check_unseen(pretrained: Pretrained | None, planned: PlannedFold, raw: Windows) -> None:
    """The weights may know of a target only what the fold itself may: `raw` is all of the study."""
    if not (known := pretrained and pretrained.described.get("trained_on")):
        return
    split, subjects = planned.uncleaned, raw.table["subject"]
    own = np.flatnonzero(subjects.isin(subjects.iloc[np.append(split.seen, split.scored)]))
    unlabelled = np.setdiff1d(own, split.source_rows)
    hidden = np.setdiff1d(unlabelled, split.seen)
    for kind, rows in (("labelled", unlabelled), ("unlabelled", hidden)):
        require(
            set(known[kind]).isdisjoint(marks_of(raw, rows, every=True)),
            f"The weights of --init-from were trained on {kind} windows of "
            f"{split.target or 'the target'}, which would inflate that person's score. Pretrain "
            "without the people who are scored, or score only others with --targets.",
        )
