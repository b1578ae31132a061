"""What a comparison comes to, in sentences."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import Entry, baseline_of, score_table
from jaxeeg.reporting.tables import p_value, percent, span
from jaxeeg.reporting.text import caution, some

SIMULATED = "These data are SIMULATED: the scores say nothing about real brains."
NO_TRANSFER = "The same people are trained on and scored: this does NOT measure transfer."
MATCHED_RANK = "With --match-rank: all of a person's recordings were seen, to find their subspace."
# With fewer, the two-sided signed-rank test cannot reach 0.05.
_FEWEST_FOR_A_TEST = 6
_SEEN = {
    "all": "adapted, without labels, on the windows that were then scored",
    "calibration": "adapted, without labels, on early windows that were not scored",
    "first-session": "adapted, without labels, on the first session; later ones were scored",
    "baseline": "knew the target only by its first session's recording of {}, which was not scored",
    "none": "saw nothing of the target",
}
_AIDS = {
    "smooth": "probabilities were averaged over the past {:g} s of the same file",
    "hop": "a window began every {:g} s",
}


def headline(group: Sequence[Entry]) -> str:
    verb = "scored highest:" if len(group) > 1 else "scored"
    return f"{group[0].name} {verb} {percent(group[0].by_subject().mean())} % balanced accuracy"


def answer(group: Sequence[Entry], tests: pd.DataFrame) -> list[str]:
    best, scores = group[0], group[0].by_subject()
    unit = "subject" if best.run.info["measures_transfer"] else "part"
    mean = f"That is the mean over {some(len(scores), unit)}"
    if len(scores) > 1:
        mean += f" (95 % interval {span(*statistics.interval(scores.to_numpy()))})"
    lines = [f"{mean}. Chance is {percent(best.chance)} %."]
    baseline = baseline_of(best, group)
    for row in tests[tests["first"] == best.name].itertuples():
        if row.second in (group[1].name, baseline and baseline.name):
            lead = f"It is {percent(row.difference)} points ahead of {row.second}"
            if len(scores) < _FEWEST_FOR_A_TEST:
                lines.append(f"{lead}, on too few {unit}s to tell that from luck.")
                continue
            verdict = _verdict(row.p_holm, row.low, row.effect, unit)
            lines.append(
                f"{lead} (interval {span(row.low, row.high)}). {verdict}: p "
                f"{'= ' * (row.p_holm >= 0.001)}{p_value(row.p_holm)} after Holm's correction."
            )
    return lines + by_name(group, lambda entry: [seen_of_target(entry), *aids(entry)])


def _verdict(p: float, lowest_lead: float, effect: float, unit: str) -> str:
    """The test is on ranks and the lead is a mean, so a few outliers can set them at odds."""
    if p >= 0.05:
        return "That could be luck"
    if effect > 0 and lowest_lead > 0:
        return "That is unlikely to be luck"
    side = "ahead" if effect > 0 else "behind"
    return f"The mean lead is uncertain, but for the typical {unit} it is {side}"


def seen_of_target(entry: Entry) -> str:
    """What the method did with the target, to follow its name."""
    if "labelled" in entry.aids:
        part = "first session" if _setting(entry, "target_data") == "first-session" else None
        return (
            f"used the labels of the target's {part or 'calibration windows'}, which "
            f"{'was' if part else 'were'} never scored"
        )
    return _SEEN[entry.target_data].format(_setting(entry, "baseline"))


def _setting(entry: Entry, name: str) -> object:
    return entry.run.info["settings"].get(name)


def aids(entry: Entry) -> list[str]:
    """What each of the options beside a name means."""
    lines = [seen_of_target(entry)] * bool({"labelled", "baseline"} & set(entry.aids))
    return lines + [
        text.format(entry.aids[key]) for key, text in _AIDS.items() if key in entry.aids
    ]


def by_name(group: Sequence[Entry], say: Callable[[Entry], Iterable[str]]) -> list[str]:
    """Each thing that is said, once, after the names of all of which it is said."""
    names = defaultdict(list)
    for entry in group:
        for line in dict.fromkeys(say(entry)):
            names[line].append(entry.name)
    return [f"{', '.join(each)}: {line}." for line, each in names.items()]


def use_of_labels(entries: Sequence[Entry]) -> str:
    line = "No label of a scored window reached training, stopping or selection"
    if any("labelled" in entry.aids for entry in entries):
        return f"{line}; results marked labelled used those of the target's calibration windows."
    return f"{line}."


def cautions(group: Sequence[Entry]) -> list[str]:
    info = group[0].run.info
    lines = [SIMULATED] * info["data"]["simulated"] + [NO_TRANSFER] * (
        not info["measures_transfer"]
    )
    lines += [
        f"{entry.name} has results for only {len(entry.folds)} of {entry.planned_folds} folds."
        for entry in group
        if len(entry.folds) < entry.planned_folds
    ]
    for run in {entry.run.folder: entry.run for entry in group}.values():
        lines += [line for line in map(caution, run.cautions.items()) if line not in lines]
        if run.info["settings"].get("match_rank"):
            lines += [MATCHED_RANK] * (MATCHED_RANK not in lines)
        lost = {f"{each['method']} on {each['model']}": None for each in run.info["diverged"]}
        lines += [f"Training diverged in some folds of {name}." for name in lost]
    return lines


def harm(group: Sequence[Entry]) -> list[str]:
    """Who did worse with adaptation than without, and who did worse than a guess."""
    lines = []
    for entry in group:
        scores = entry.by_subject()
        if baseline := baseline_of(entry, group):
            changes = (scores - baseline.by_subject()).round(9).sort_values(kind="stable")
            worse = [f"{name} ({percent(change)})" for name, change in changes[changes < 0].items()]
            lines.append(
                f"{entry.name} harmed {len(worse)} of {len(scores)}, against {baseline.name}"
                + (f": {', '.join(worse)}." if worse else ".")
            )
    best = group[0].by_subject()
    if below := [f"{name} ({percent(x)} %)" for name, x in best[best < group[0].chance].items()]:
        lines.append(f"{group[0].name} is below chance for {', '.join(below)}.")
    if all(entry.sees_target for entry in group):
        lines.append("To see whom adaptation harmed, add a method that sees no target data.")
    return lines


def overall_test(group: Sequence[Entry]) -> str:
    if (found := statistics.friedman(score_table(group))) is None:
        return ""
    return (
        f"Friedman's test over all {len(group)} methods: χ² = {found.chi_square:.2f} "
        f"(p {p_value(found.p)}); Iman–Davenport F{found.degrees} = {found.iman_davenport:.2f} "
        f"(p {p_value(found.p_iman_davenport)})."
    )
