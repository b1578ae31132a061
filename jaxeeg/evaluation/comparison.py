"""The methods of one or more runs, and which of them may be compared subject by subject."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from jaxeeg.data.windows import natural_order
from jaxeeg.errors import require, unknown
from jaxeeg.evaluation.run_folder import Run, load_run

RunLike = Run | str | os.PathLike[str]
Runs = RunLike | Sequence[RunLike]
SCORES = ("balanced_accuracy", "accuracy", "precision", "recall", "f1", "auroc", "kappa")
SCORES_AND_ERROR = (*SCORES, "calibration_error")


class Entry(NamedTuple):
    """One method on one model in one run. `name` is as long as it takes to be unique."""

    name: str
    method: str
    model: str
    run: Run
    folds: pd.DataFrame

    @property
    def target_data(self) -> str:
        return self.folds["target_data"].iloc[0]

    @property
    def chance(self) -> float:
        return 1 / len(self.run.info["data"]["classes"])

    @property
    def planned_folds(self) -> int:
        info = self.run.info
        own = [(each["method"], each["model"]) for each in info["blocks"]]
        return own.count((self.method, self.model)) * info["folds_per_block"]

    def by_subject(self, score: str = "balanced_accuracy") -> pd.Series:
        """Each subject's mean over seeds, sessions and sources."""
        if score not in SCORES_AND_ERROR:
            raise unknown("score", score, SCORES_AND_ERROR)
        means = self.folds.groupby("subject")[score].mean()
        return means[sorted(means.index, key=natural_order)]


def entries_of(runs: Runs) -> list[Entry]:
    listed = [runs] if isinstance(runs, Run | str | os.PathLike) else runs
    opened = [each if isinstance(each, Run) else load_run(each) for each in listed]
    opened = list({run.folder.resolve(): run for run in opened}.values())
    require(opened, "No run was given.")
    entries = [
        Entry(method, method, model, run, folds)
        for run in opened
        for (method, model), folds in run.results.groupby(["method", "model"], sort=False)
    ]
    models = Counter(method for method, _ in {(each.method, each.model) for each in entries})
    entries = [
        each._replace(name=f"{each.method} on {each.model}") if models[each.method] > 1 else each
        for each in entries
    ]
    names, folders = Counter(each.name for each in entries), [run.folder.name for run in opened]

    def with_run(entry: Entry) -> Entry:
        folder = entry.run.folder
        place = folder.name if folders.count(folder.name) == 1 else folder.as_posix()
        return entry._replace(name=f"{entry.name} ({place})")

    return [with_run(each) if names[each.name] > 1 else each for each in entries]


def one_entry(run: RunLike, method: str | None, model: str | None) -> Entry:
    """The best of those that fit."""
    entries = entries_of(run)
    for kind, name in (("method", method), ("model", model)):
        known = list(dict.fromkeys(getattr(each, kind) for each in entries))
        if name is not None and name not in known:
            raise unknown(f"{kind} of this run", name, known)
        entries = [each for each in entries if name in (None, getattr(each, kind))]
    return ranked(entries)[0]


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda each: -each.by_subject().mean())


def paired_groups(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Those that scored the same windows from the same sources; the largest and best first."""
    groups = defaultdict(list)
    for entry in entries:
        info = entry.run.info
        settings = info["settings"]
        unscored = {"all": 0, "none": 0, "calibration": settings["calibration"]}
        skipped = unscored.get(settings["target_data"], "the first session")
        folds = frozenset(entry.folds[["target", "sources", "windows"]].itertuples(index=False))
        groups[info["data"]["digest"], skipped, folds].append(entry)
    sizes = {key: (-len(key[-1]), -len(group)) for key, group in groups.items()}
    return [ranked(groups[key]) for key in sorted(groups, key=sizes.__getitem__)]


def score_table(group: Sequence[Entry], score: str = "balanced_accuracy") -> pd.DataFrame:
    return pd.DataFrame({entry.name: entry.by_subject(score) for entry in group})


def baseline_of(entry: Entry, group: Sequence[Entry]) -> Entry | None:
    """The best of the group that saw no target data; on the same model if there is one."""
    unadapted = [each for each in ranked(group) if each.target_data == "none"]
    if entry.target_data == "none" or not unadapted:
        return None
    return next((each for each in unadapted if each.model == entry.model), unadapted[0])
