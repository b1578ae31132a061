"""What each method had of the target, and what else stands beside its score."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from jaxeeg.evaluation.comparison import Entry
from jaxeeg.formatting import joined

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
_AIDS = {
    "smooth": "had probabilities averaged over the past {:g} s of the same file",
    "hop": "had a window begin every {:g} s",
}


def of_target(entry: Entry) -> list[str]:
    """Clauses that follow its name."""
    settings, aids = entry.run.info["settings"], entry.aids
    if "labelled" in aids:
        seen = _LABELLED[settings["target_data"]]
    else:
        seen = _SEEN[entry.target_data].format(settings.get("baseline"))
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
