"""The results of a comparison, and what each method saw of the target, in sentences."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from jaxeeg.errors import listing
from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import Entry, baseline_of, score_table, subject_means
from jaxeeg.evaluation.privacy import without_folders
from jaxeeg.evaluation.scores import ABLATIONS
from jaxeeg.evaluation.statistics import FEWEST_FOR_A_TEST, LEVEL
from jaxeeg.formatting import caution, joined, percent, some
from jaxeeg.reporting.tables import p_stated, span

SIMULATED = "These data are SIMULATED: the scores say nothing about real brains."
NO_TRANSFER = "The same people are trained on and scored: this does NOT measure transfer."
AUTOMATIC_LIMIT = "With --reject auto: all of a person's windows were seen, to set their limit."
MATCHED_RANK = "With --match-rank: all of a person's recordings were seen, to find their subspace."
_OWN_WEIGHTS = {
    "unadapted": "its own weights given nothing of the target",
    "aligned_only": "its own weights with the target's alignment but no other step",
}
_SEEN = {
    "all": "saw the windows that were then scored, without their labels",
    "calibration": "saw early windows of the target, which were not scored, without their labels",
    "first-session": "saw the target's first session without labels (later ones were scored)",
    "baseline": "knew the target only by its first session's recording of {}, which was not scored",
    "none": "saw nothing of the target",
}
_LABELLED = {
    "calibration": "used the labels of the target's calibration windows, which were never scored",
    "first-session": "used the labels of the target's first session, which was never scored",
}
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
    verb = "scored highest:" if len(group) > 1 else "scored"
    return f"{group[0].name} {verb} {percent(group[0].by_subject().mean())} % balanced accuracy"


def answer(group: Sequence[Entry], tests: pd.DataFrame, against_chance: str = "") -> list[str]:
    best, scores = group[0], group[0].by_subject()
    unit = "part" if best.run.info["settings"]["protocol"] == "pooled" else "subject"
    mean = f"That is the mean over {some(len(scores), unit)}"
    if len(scores) > 1:
        mean += f", whose scores range from {span(scores.min(), scores.max())} %"
    chance = f"Chance is {percent(best.chance)} %"
    lines = [f"{mean}. {chance}{f', and this {against_chance}' * bool(against_chance)}."]
    baseline = baseline_of(best, group)
    for row in tests[tests["first"] == best.name].itertuples():
        if row.second in (group[1].name, baseline and baseline.name):
            lead = f"It is {percent(row.difference)} points ahead of {row.second}"
            if len(scores) < FEWEST_FOR_A_TEST:
                lines.append(f"{lead}, on too few {unit}s to tell that from luck.")
            else:
                lines.append(f"{lead}. {_verdict(row, unit)}")
    if not baseline and (without := _without_adaptation(best, group)):
        lines.append(f"{without[0].capitalize()} score {percent(without[1].mean())} %.")
    return lines + by_name(group, of_target)


def _verdict(test: pd.Series, unit: str) -> str:
    """The test is on ranks and corrected, and the interval is neither, so they can be at odds."""
    interval = f"95 % interval {span(test.low, test.high)}"
    p = p_stated(test.p_holm) + " after Holm's correction" * bool(test.p_holm > test.p)
    if test.p_holm < LEVEL and test.effect > 0 and test.low > 0:
        return f"That is unlikely to be luck ({interval}; {p})."
    if test.p_holm < LEVEL:
        return (
            f"The mean lead is uncertain, but for the typical {unit} it is "
            f"{'ahead' if test.effect > 0 else 'behind'}: a few {unit}s sway the mean "
            f"({interval}), and not the test, which goes by ranks ({p})."
        )
    if test.low <= 0:
        return f"That could be luck ({interval}; {p})."
    why = (
        "makes no allowance for the number of methods compared"
        if test.p < LEVEL
        else f"is a mean's, which a few {unit}s can carry, while the test goes by ranks"
    )
    return f"That could be luck ({p}). The {interval} leaves out zero, but it {why}."


def cautions(group: Sequence[Entry]) -> list[str]:
    info = group[0].run.info
    lines = [SIMULATED] * info["data"]["simulated"]
    lines += [NO_TRANSFER] * (not info["measures_transfer"])
    for entry in group:
        if (done := len(entry.folds)) < (planned := entry.planned_folds):
            lines.append(f"{entry.name} has results for only {done} of {planned} folds.")
    for run in {entry.run.folder: entry.run for entry in group}.values():
        lines += without_folders(map(caution, run.cautions.items()), run) if run.cautions else []
        lines += [MATCHED_RANK] * bool(run.info["settings"].get("match_rank"))
        lines += [AUTOMATIC_LIMIT] * (run.info["settings"].get("reject") == "auto")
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
            lines.append(
                f"{entry.name} harmed {len(worse)} of {len(changes)}, against {without[0]}"
                + (f": {_few_or_worst(worse)}." if worse else ".")
            )
        elif entry.sees_target:
            unmatched.append(entry.name)
    best = group[0].by_subject().sort_values(kind="stable")
    if below := [f"{_who(at)} ({percent(x)} %)" for at, x in best[best < group[0].chance].items()]:
        lines.append(f"{group[0].name} is below chance for {_few_or_worst(below)}.")
    if unmatched:
        lines.append(
            f"To see whom {joined(unmatched)} harmed, add a method on the same model that sees "
            "no target data, such as logistic or source-only."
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
    if (found := statistics.friedman(score_table(group))) is None:
        return ""
    return (
        f"Friedman's test over all {len(group)} methods: χ² = {found.chi_square:.2f} "
        f"({p_stated(found.p)}); Iman–Davenport F{found.degrees} = {found.iman_davenport:.2f} "
        f"({p_stated(found.p_iman_davenport)})."
    )


def of_target(entry: Entry) -> list[str]:
    """Clauses that follow its name."""
    settings, aids = entry.run.info["settings"], entry.aids
    if "labelled" in aids:
        seen = _LABELLED[settings["target_data"]]
    else:
        seen = _SEEN[entry.target_data].format(settings.get("baseline"))
    if "online" in aids:
        aids["online"] = _REPLAYS[bool((entry.folds["replay_order"] == "recorded").all())]
    if settings["protocol"] == "own" and entry.target_data == "calibration":
        kind = "labelled" if "labelled" in aids else "unlabelled"
        seen = f"adapted on {kind} windows of the target that were not scored"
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
