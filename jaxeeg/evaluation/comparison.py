"""The methods of one or more runs, and which of them may be compared subject by subject."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxeeg.data.windows import natural_order
from jaxeeg.errors import require, unknown
from jaxeeg.evaluation.run_folder import Run, load_run
from jaxeeg.store.runs import same_data

SCORES = ("balanced_accuracy", "accuracy", "precision", "recall", "f1", "auroc", "kappa")
SCORES_AND_ERROR = (*SCORES, "calibration_error")
_AIDS = {
    "baseline": "baseline {}",
    "labelled": "labelled",
    "online": "online",
    "with_others": "with others",
    "imbalance": "imbalance {}",
    "smooth": "smooth {:g} s",
    "hop": "hop {:g} s",
}


class Entry(NamedTuple):
    """One method on one model in one run. `name` is unique, and has its `aid_names`."""

    name: str
    method: str
    model: str
    run: Run
    folds: pd.DataFrame

    @property
    def target_data(self) -> str:
        return self.folds["target_data"].iloc[0]

    @property
    def aids(self) -> dict[str, Any]:
        """The options in force that change what this score means."""
        settings = self.run.info["settings"]
        stated = {name: settings.get(name) for name in _AIDS}
        if self.target_data != "baseline":
            stated["baseline"] = None
        stated["hop"] = stated["hop"] or self.run.info["data"].get("loaded_with", {}).get("hop")
        if stated["hop"] == settings["window"]:
            stated["hop"] = None
        return {name: value for name, value in stated.items() if value}

    @property
    def aid_names(self) -> list[str]:
        return [_AIDS[name].format(value) for name, value in self.aids.items()]

    @property
    def sees_target(self) -> bool:
        return self.target_data != "none" or bool({"labelled", "online"} & set(self.aids))

    @property
    def by_person(self) -> bool:
        """Whether each score is one person's. The parts of a pooled run mix everyone."""
        return self.run.info["settings"]["protocol"] != "pooled"

    @property
    def chance(self) -> float:
        return 1 / len(self.run.info["data"]["classes"])

    @property
    def planned_folds(self) -> int:
        info = self.run.info
        own = [(each["method"], each["model"]) for each in info["blocks"]]
        return own.count((self.method, self.model)) * info["folds_per_block"]

    @property
    def predictions(self) -> pd.DataFrame:
        rows = self.run.predictions
        return rows[rows["fold"].isin(self.folds["fold"])]

    def by_subject(self, score: str = "balanced_accuracy") -> pd.Series:
        """Each subject's mean over seeds, sessions and sources."""
        if score not in SCORES_AND_ERROR:
            raise unknown("score", score, SCORES_AND_ERROR)
        return subject_means(self.folds[score], self.folds["subject"])

    def by_session(self) -> pd.DataFrame:
        """Balanced accuracy as subject × session. It is empty if no sessions were recorded."""
        saved = self.by_person and (self.run.folder / "predictions.csv").exists()
        if not saved or "session" not in self.run.predictions:
            return pd.DataFrame()
        rows = self.predictions
        right = rows["label"].eq(rows["predicted"]).rename("score")
        recalls = right.groupby([rows["fold"], rows["session"], rows["label"]]).mean()
        scores = recalls.groupby(["fold", "session"]).mean().reset_index()
        scores["subject"] = scores["fold"].map(self.folds.set_index("fold")["subject"])
        table = scores.pivot_table("score", "subject", "session")
        return table[sorted(table.columns, key=natural_order)]


RunLike = Run | str | os.PathLike[str]
# The report passes the entries that it has named already.
Runs = RunLike | Entry | Sequence[RunLike | Entry]


def subject_means(values: pd.Series, subjects: pd.Series) -> pd.Series:
    means = values.groupby(subjects).mean()
    return means.reindex(sorted(means.index, key=natural_order))


def as_run(run: RunLike) -> Run:
    return run if isinstance(run, Run) else load_run(run)


def entries_of(runs: Runs) -> list[Entry]:
    listed: list[Any] = [runs] if isinstance(runs, Run | Entry | str | os.PathLike) else list(runs)
    require(listed, "No run was given.")
    if isinstance(listed[0], Entry):
        return listed
    opened = list({run.folder.resolve(): run for run in map(as_run, listed)}.values())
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
    alike = Counter((each.name, *each.aid_names) for each in entries)
    places = _places([run.folder for run in opened])

    def named(entry: Entry) -> Entry:
        notes = entry.aid_names
        if alike[entry.name, *notes] > 1:
            notes.append(places[entry.run.folder])
        return entry._replace(name=f"{entry.name} ({', '.join(notes)})") if notes else entry

    return list(map(named, entries))


def _places(folders: Sequence[Path]) -> dict[Path, str]:
    """Each folder's name, numbered where names repeat. Its parents would give away the machine."""
    names = [folder.resolve().name for folder in folders]
    return {
        folder: name if names.count(name) == 1 else f"{name} {names[: index + 1].count(name)}"
        for index, (folder, name) in enumerate(zip(folders, names, strict=True))
    }


def one_entry(run: RunLike | Entry, method: str | None, model: str | None) -> Entry:
    """The best-scoring entry of this method and model. None stands for any."""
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
    groups, every_data = defaultdict(list), [each.run.info["data"] for each in entries]
    for entry in entries:
        info = entry.run.info
        settings = info["settings"]
        unscored = {"all": 0, "none": 0, "calibration": settings["calibration"]}
        skipped = unscored.get(settings["target_data"], "the first session")
        folds = frozenset(entry.folds[["target", "sources", "windows"]].itertuples(index=False))
        data = next(each for each in every_data if same_data(each, info["data"]))
        groups[data["digest"], skipped, folds].append(entry)
    sizes = {key: (-len(key[-1]), -len(group)) for key, group in groups.items()}
    return [ranked(groups[key]) for key in sorted(groups, key=sizes.__getitem__)]


def score_table(group: Sequence[Entry], score: str = "balanced_accuracy") -> pd.DataFrame:
    return pd.DataFrame({entry.name: entry.by_subject(score) for entry in group})


def baseline_of(entry: Entry, group: Sequence[Entry]) -> Entry | None:
    """The same model without adaptation, smoothed alike: by the same method, or else the best."""
    if not entry.sees_target:
        return None
    plain = [each for each in ranked(group) if not each.sees_target and each.model == entry.model]
    alike = [each for each in plain if each.aids.get("smooth") == entry.aids.get("smooth")]
    family = entry.method.partition(":")[0]
    same = [each for each in alike if each.method.partition(":")[0] == family]
    return next(iter(same + alike), None)
