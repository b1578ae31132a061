"""The results of a comparison, and what each method saw of the target, in sentences."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from math import comb

import pandas as pd

from jaxeeg.errors import listing
from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import Entry, baseline_of, score_table, subject_means
from jaxeeg.evaluation.description import BY_FOLD
from jaxeeg.evaluation.privacy import without_folders
from jaxeeg.evaluation.scores import ABLATIONS
from jaxeeg.formatting import caution, joined, percent, some
from jaxeeg.reporting.tables import p_stated, score_interval, span

SIMULATED = "These data are SIMULATED: the scores say nothing about real brains."
NO_TRANSFER = "The same people are trained on and scored: this does NOT measure transfer."
AUTOMATIC_LIMIT = "With --reject auto: all of a person's windows were seen, to set their limit."
MATCHED_RANK = "With --match-rank: all of a person's recordings were seen, to find their subspace."
_OWN_WEIGHTS = {
    "unadapted": "the same weights without adaptation",
    "aligned_only": "the same weights with alignment only",
}
_SEEN = {
    "all": "adapted on the windows that were then scored, without their labels (transductive)",
    "calibration": "adapted on early windows of the target, without their labels",
    "first-session": "adapted on the target's first session, without its labels",
    "baseline": "adapted only on the recording of {} in the target's first session",
    "none": "used no statistics of the target (source only)",
}
_LABELLED = {
    "calibration": "used the labels of the target's calibration windows",
    "first-session": "used the labels of the target's first session",
}
_INDUCTIVE = "{}, and only other windows were scored (inductive)"
_REPLAYS = {
    True: "in the order of recording",
    False: "file by file, in the order of a hash of their first samples for want of start times",
}
_AIDS = {
    "online": "had its scores re-centred online, from the session's past windows, replayed {}",
    "smooth": "had probabilities averaged over the past {:g} s of the same file",
    "hop": "had a window begin every {:g} s",
}


def headline(group: Sequence[Entry]) -> str:
    best, verb = group[0], "scored highest:" if len(group) > 1 else "scored"
    interval = f" (95 % CI {ends})" if (ends := score_interval(best)) != "n/a" else ""
    return f"{best.name} {verb} {percent(best.by_subject().mean())} % balanced accuracy{interval}"


def answer(group: Sequence[Entry], verdicts: Sequence[str]) -> list[str]:
    best, scores = group[0], group[0].by_subject()
    mean = f"That is the mean over {some(len(scores), 'subject' if best.by_person else 'part')}"
    if len(scores) > 1:
        mean += f", whose scores range from {span(scores.min(), scores.max())} %"
    lines = [f"{mean}; chance is {percent(best.chance)} %. {verdicts[0]}", *verdicts[1:]]
    if not baseline_of(best, group) and (without := _without_adaptation(best, group)):
        lines.append(f"For comparison, {without[0]} score {percent(without[1].mean())} %.")
    return lines + by_name(group, of_target)


def cautions(group: Sequence[Entry]) -> list[str]:
    info = group[0].run.info
    lines = [SIMULATED] * info["data"]["simulated"]
    lines += [NO_TRANSFER] * (not info["measures_transfer"])
    for entry in group:
        if (done := len(entry.folds)) < (planned := entry.planned_folds):
            lines.append(f"{entry.name} has results for only {done} of {planned} folds.")
    for run in {entry.run.folder: entry.run for entry in group}.values():
        lines += without_folders(map(caution, run.cautions.items()), run) if run.cautions else []
        settings = run.info["settings"]
        if run.info["data"].get("cleaned") != BY_FOLD or settings["target_data"] == "all":
            lines += [MATCHED_RANK] * bool(settings.get("match_rank"))
            lines += [AUTOMATIC_LIMIT] * (settings.get("reject") == "auto")
        for each in run.info["diverged"]:
            lines.append(f"Training diverged in some folds of {each['method']} on {each['model']}.")
    return list(dict.fromkeys(lines))


def harm(group: Sequence[Entry]) -> list[str]:
    """Negative transfer: who did worse with adaptation, and who did worse than a guess."""
    lines, unmatched = [], []
    for entry in group:
        if without := _without_adaptation(entry, group):
            changes = (entry.by_subject() - without[1]).round(9).sort_values(kind="stable")
            worse = [f"{_who(name)} ({percent(x)})" for name, x in changes[changes < 0].items()]
            lower = f"{entry.name} scored lower than {without[0]}"
            lines.append(
                f"For {len(worse)} of {len(changes)}, {lower}: {_few_or_worst(worse)}."
                if worse
                else f"{lower} for none of the {len(changes)}."
            )
        elif entry.sees_target:
            unmatched.append(entry.name)
    best = group[0].by_subject().sort_values(kind="stable")
    if below := [f"{_who(at)} ({percent(x)} %)" for at, x in best[best < group[0].chance].items()]:
        lines.append(f"{group[0].name} is below chance for {_few_or_worst(below)}.")
    if unmatched:
        lines.append(
            f"To measure negative transfer for {joined(unmatched)}, add a method on the same "
            "model that uses no target data: source-only on a network, and logistic on features."
        )
    return lines


def _who(subject: str) -> str:
    """A bare number would read as a count."""
    return f"subject {subject}" if subject.isdigit() else subject


def _few_or_worst(people: Sequence[str]) -> str:
    return listing(people, len(people) if len(people) <= 20 else 5)


def _without_adaptation(entry: Entry, group: Sequence[Entry]) -> tuple[str, pd.Series] | None:
    """What stands for the same model without adaptation, and each subject's score under it."""
    if baseline := baseline_of(entry, group):
        return baseline.name, baseline.by_subject()
    adapted = entry.sees_target and "labelled" not in entry.aids  # labels reach the weights
    for name, meaning in _OWN_WEIGHTS.items():
        scores = entry.folds.get(ABLATIONS[name])
        if adapted and scores is not None and scores.notna().all():
            return meaning, subject_means(scores, entry.folds["subject"])
    return None


def overall_test(group: Sequence[Entry]) -> str:
    """For papers that report it. It is left out where the family's tests are out of reach."""
    scores, tests = score_table(group), comb(len(group) + 1, 2)
    reachable = group[0].by_person and len(scores) >= statistics.fewest_subjects(tests)
    if not reachable or (found := statistics.friedman(scores)) is None:
        return ""
    return (
        f"Friedman's test over all {len(group)} methods gives χ² = {found.chi_square:.2f} "
        f"({p_stated(found.p)}), and Iman–Davenport F{found.degrees} = {found.iman_davenport:.2f} "
        f"({p_stated(found.p_iman_davenport)}). No verdict rests on these uncorrected p."
    )


def of_target(entry: Entry) -> list[str]:
    """Clauses that follow its name."""
    settings, aids = entry.run.info["settings"], entry.aids
    if settings["protocol"] == "own" and entry.target_data == "calibration":
        seen = f"adapted on {'un' * ('labelled' not in aids)}labelled windows of the target"
    elif "labelled" in aids:
        seen = _LABELLED[settings["target_data"]]
    else:
        seen = _SEEN[entry.target_data].format(settings.get("baseline"))
    if "online" in aids:
        aids["online"] = _REPLAYS[bool((entry.folds["replay_order"] == "recorded").all())]
        seen = "began without calibration" if entry.target_data == "none" else seen
    elif entry.target_data not in ("all", "none"):
        seen = _INDUCTIVE.format(seen)
    return [seen, *(text.format(aids[key]) for key, text in _AIDS.items() if key in aids)]


def aids(entry: Entry) -> list[str]:
    """Only those that explain the options beside its name."""
    return of_target(entry)[0 if {"labelled", "baseline"} & set(entry.aids) else 1 :]


def by_name(group: Sequence[Entry], say: Callable[[Entry], Iterable[str]]) -> list[str]:
    """Each thing that is said, once, after the names of all of which it is said."""
    names = defaultdict(list)
    for entry in group:
        for line in say(entry):
            names[line].append(entry.name)
    said = defaultdict(list)
    for line, each in names.items():
        said[f"The method{'s' * (len(each) > 1)} {joined(each)}"].append(line)
    return [f"{who} {', and '.join(lines)}." for who, lines in said.items()]


def use_of_labels(entries: Sequence[Entry]) -> str:
    line = "No label of a scored window reached training, stopping or selection"
    if any("labelled" in entry.aids for entry in entries):
        return f"{line}; results marked labelled used those of the target's calibration windows."
    return f"{line}."
