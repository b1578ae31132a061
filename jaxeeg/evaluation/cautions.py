"""The known ways in which a score misleads. Each check is silent on sound data."""

import difflib
import re
from collections.abc import Callable, Sequence
from itertools import combinations, compress, permutations

import numpy as np
import pandas as pd

from jaxeeg.data.windows import Windows, natural_order
from jaxeeg.errors import listing
from jaxeeg.evaluation.schedule import Schedule
from jaxeeg.preprocessing.rank import Spectrum, covariance_of, fewest_windows
from jaxeeg.protocols.planning import PlannedFold
from jaxeeg.protocols.splitting import skipped_targets

_FEWEST_SUBJECTS = 8
# No change of state makes every electrode this many times larger.
_MOST_GAIN = 5.0
_MOST_REJECTION_GAP = 0.1
# One column's nearest-neighbour accuracy that no EEG reaches, and the most that others may have.
_TELLING, _ORDINARY, _FEWEST_TO_TELL = 0.95, 0.85, 40


def cautions_of(windows: Windows, targets: Sequence[str] | None = None) -> dict[str, str]:
    """From a code to what was found, for whom, what it does to the score, and what to do.

    `targets` are the people who are scored; by default all.
    """
    if len(windows.classes) < 2:
        return {}
    found = {code: check(windows) for code, check in _CHECKS.items()}
    found["few-subjects"] = _few_subjects(len(windows.subjects if targets is None else targets))
    return {code: text for code, text in found.items() if text}


def cautions_on(schedule: Schedule, by_fold: bool) -> dict[str, str]:
    """The cautions on a run: those on its data, and those on how they were split and cleaned."""
    windows, settings, table = schedule.windows, schedule.settings, schedule.table
    scored = table["subject"].iloc[np.concatenate([x.uncleaned.scored for x in schedule.first])]
    cautions = cautions_of(windows, scored.unique())
    checked = schedule.first * (settings.by_session or settings.labelled)
    if shared := [x.split.target for x in checked if _seen_in_same_file(x, table)]:
        cautions["same-recording"] = (
            f"For {listing(list(dict.fromkeys(shared)))}, the windows that were adapted on and the "
            "scored ones share a recording of a single state, so a score near 100 % only shows "
            "that the recording was recognised. Score a separate recording."
        )
    if settings.baseline is None and (lacking := _calibrations_lacking(schedule)):
        cautions["calibration-lacks-class"] = (
            f"The windows that were adapted on lack a class for {listing(lacking)}. Alignment "
            "takes the others for that person's middle, so many of them will be misread. "
            "Calibrate on every state, or on one with --target-data baseline."
        )
    inside = schedule.first * (settings.protocol_name in ("within-subject", "own"))
    if mixed := [x.uncleaned.scored for x in inside if _trained_on_same_file(x, table)]:
        people = _whom(table["subject"].iloc[np.concatenate(mixed)].unique(), windows)
        cautions["same-recording"] = (
            f"For {people}, the trained and the scored windows share a recording of one state, so "
            "recognising the recording is enough for 100 %. This score is an upper bound, and no "
            "evidence that the states differ. Score another recording, as cross-session does."
        )
    if skipped := skipped_targets(table, settings):
        cautions["single-session"] = (
            f"Skipped as targets, for want of a second session to score: {', '.join(skipped)}. "
            "They still serve as sources."
        )
    expected = set(settings.targets or table["subject"]) - {*skipped, *scored}
    if expected and settings.protocol_name not in ("cross-session", "own"):
        cautions["target-lost"] = (
            f"Cleaning leaves {listing(sorted(expected, key=natural_order))} no window to adapt on "
            "or to score, so a model would give no prediction, and the mean leaves them out. "
            "Report that, or try --exclude-channels or a higher --reject."
        )
    cleaning = windows.cleaning
    estimated = cleaning.bad_channels or cleaning.reject == "auto" or cleaning.match_rank
    if estimated and not by_fold and settings.target_data != "all":
        cautions["cleaned-as-a-whole"] = (
            "These windows were cleaned as a whole, so the scored ones helped to decide how, which "
            "no saved model can do. Pass the recordings to run, and not what load_windows returned."
        )
    return cautions


def _calibrations_lacking(schedule: Schedule) -> list[str]:
    """Each such target, with the classes. One who lacks them altogether has another caution."""
    found, table = {}, schedule.table
    classes = table.groupby("subject")["label"].agg(set)
    for _, split, windows, *_ in schedule.first:
        seen = windows.table.iloc[split.seen]
        if missing := set().union(*classes[seen["subject"].unique()]) - set(seen["label"]):
            found[f"{split.target} ({', '.join(sorted(missing))})"] = True
    return list(found)


def _seen_in_same_file(planned: PlannedFold, table: pd.DataFrame) -> bool:
    return _share_a_state(table, planned.uncleaned.seen, planned.uncleaned.scored)


def _trained_on_same_file(planned: PlannedFold, table: pd.DataFrame) -> bool:
    return _share_a_state(table, planned.uncleaned.source_rows, planned.uncleaned.scored)


def _share_a_state(table: pd.DataFrame, *sides: np.ndarray) -> bool:
    """Whether both sides have windows of one recording that holds a single class."""
    seen, scored = (table["path"].iloc[rows] for rows in sides)
    labels = table["label"][table["path"].isin(set(seen) & set(scored))]
    return bool((labels.groupby(table["path"]).nunique() == 1).any())


def _class_is_recording(windows: Windows) -> str:
    table = windows.table.sort_values(["path", "onset"], kind="stable")
    keys = table[["path", "subject", "session", "label"]]
    begins = (keys != keys.shift()).any(axis=1)
    blocks = begins.groupby([table["subject"], table["label"]]).sum().groupby("subject")
    single = blocks.max() == 1
    if 2 * single.sum() <= len(single):
        return ""
    return (
        f"For {_whom(single.index[single], windows)}, each class is one recording or block, so a "
        "classifier can score by telling those apart (electrode contact, posture, drift) and not "
        "the states. Expect less on a later recording: record each state twice, and use "
        "--target-data first-session."
    )


def _rank_differs(windows: Windows) -> str:
    def differs(classes: list[np.ndarray]) -> bool:
        spectra = [
            Spectrum.of(covariance_of(windows.signals[rows]))
            for rows in classes
            if len(rows) >= fewest_windows(windows)
        ]
        return any(one.lacks_what_is_in(other) for one, other in permutations(spectra, 2))

    if not windows.has_signals or not (people := _people_whose_classes(differs, windows)):
        return ""
    return (
        f"For {_whom(people, windows)}, one class lacks a spatial direction that another has, as "
        "after ICA or interpolation of each file by itself; that alone can give 100 %. Use "
        "--match-rank, or clean each person's recordings together."
    )


def _gain_differs(windows: Windows) -> str:
    def differs(classes: list[np.ndarray]) -> bool:
        sizes = [np.median(windows.signals[rows].std(axis=2), axis=0) for rows in classes]
        return any((one > _MOST_GAIN * other).all() for one, other in permutations(sizes, 2))

    if not windows.has_signals or not (people := _people_whose_classes(differs, windows)):
        return ""
    return (
        f"For {_whom(people, windows)}, one class is over {_MOST_GAIN:g} times as large as another "
        "at every electrode, which is a gain, a unit or an artefact, and gives the class away. "
        "Check those files' units and amplifier settings."
    )


def _rate_differs(windows: Windows) -> str:
    rates = windows.table["path"].map(windows.rates).to_numpy(float)

    def differs(classes: list[np.ndarray]) -> bool:
        # Rates that come from a clock vary a little.
        return any(
            rates[one].min() > 1.05 * rates[other].max() for one, other in permutations(classes, 2)
        )

    if not (people := _people_whose_classes(differs, windows)):
        return ""
    return (
        f"For {_whom(people, windows)}, the classes were recorded at different sampling rates, so "
        "the score may reflect the equipment. Check the rates that inspect lists, and record all "
        "states alike."
    )


def _rejection_differs(windows: Windows) -> str:
    cleaning = windows.cleaning
    shares = {name: share for name, share in cleaning.rejected_shares.items() if name}
    if len(shares) < 2:
        return ""
    least, most = (pick(shares, key=shares.__getitem__) for pick in (min, max))
    if shares[most] - shares[least] < _MOST_REJECTION_GAP or cleaning.rejected[most] < 5:
        return ""
    return (
        f"Cleaning left out {shares[most]:.0%} of {most} but {shares[least]:.0%} of {least}, so "
        "artefacts go with the class: those that remain may give it away, and the score holds only "
        "for the windows that were kept. Look at the recordings, and report these shares."
    )


def _column_predicts(windows: Windows) -> str:
    """By the next window in the order of one feature, or of one channel's size, in each person."""
    if len(windows) < _FEWEST_TO_TELL or windows.band_powers:
        return ""
    rows = windows.in_content_order(np.arange(len(windows)))  # so that ties tell nothing
    values = (np.mean if windows.features else np.std)(windows.signals, axis=2)[rows]
    labels, people = windows.labels[rows], pd.factorize(windows.table["subject"].iloc[rows])[0]
    if (pd.Series(labels).groupby(people).nunique() < 2).any():
        people = np.zeros_like(people)
    weights = 1 / np.bincount(labels)[labels]

    def agreement(column: np.ndarray) -> float:
        order = np.lexsort((column, people))
        same = (np.diff(people[order]) == 0) & (np.diff(labels[order]) == 0)
        return weights[order][1:] @ same

    # Even the label itself differs from its neighbour where one class ends.
    if (best := agreement(labels)) < weights.sum() / 2:
        return ""
    scores = [agreement(column) / best for column in values.T]
    names = list(compress(windows.channels, np.greater(scores, _TELLING)))
    if not names or np.quantile(scores, 0.5, method="lower") > _ORDINARY:
        return ""
    return (
        f"{listing(names)} alone {'tells' if len(names) == 1 else 'each tell'} the class of nearly "
        "every window, which EEG hardly does, so the score may come from behaviour, a stimulus or "
        "the label itself. Check what it measures, and leave it out with --exclude-channels."
    )


def _class_missing(windows: Windows) -> str:
    have = pd.crosstab(windows.table["subject"], windows.table["label"]) > 0
    lacking = [
        f"{subject} ({', '.join(have.columns[~have.loc[subject]])})"
        for subject in windows.subjects
        if not have.loc[subject].all()
    ]
    if not lacking:
        return ""
    return (
        f"A class is missing for {listing(lacking)}: alignment then takes the other classes as "
        "that person's middle, and their balanced accuracy has another chance level. Add the "
        "recordings, or leave these people out with --subjects."
    )


def _similar_labels(windows: Windows) -> str:
    have = pd.crosstab(windows.table["subject"], windows.table["label"]) > 0
    pairs = [
        (one, other)
        for one, other in combinations(windows.classes[:50], 2)
        if _bare(one) == _bare(other)
        # "rest" and "test" are both meant if most people have both.
        or (_one_slip_apart(one, other) and (have[one] & have[other]).mean() < 0.5)
    ]
    if not pairs:
        return ""
    # The spelling that more people have is the one that was meant.
    counts = windows.table["label"].value_counts()
    one, other = sorted(pairs[0], key=lambda name: (-have[name].sum(), -counts[name]))
    return (
        f"{listing([f'{each[0]!r} and {each[1]!r}' for each in pairs], 4)} look like one label "
        "misspelt, and count as separate classes, which lowers the score. Correct it, or merge "
        f"them with --classes '{one}={one},{other}' and the other classes."
    )


def _few_subjects(count: int) -> str:
    if count >= _FEWEST_SUBJECTS:
        return ""
    return (
        f"Only {count} {'person is' if count == 1 else 'people are'} scored, too few for the mean "
        "to say much: cohorts of four from one study can differ by tens of points. Report each "
        "person's score, or add people."
    )


def _bare(label: str) -> str:
    """Without case, spaces and joining marks; a number keeps its sign and point."""
    return re.sub(r"[\s_]|(?<=[^\W\d])[-.]|[-.](?=[^\W\d])", "", label.casefold())


def _one_slip_apart(one: str, other: str) -> bool:
    """Labels that differ in a number or a lone letter are levels of one scale."""
    levels = (re.findall(r"\d+|(?<![a-z])[a-z](?![a-z])", each.casefold()) for each in (one, other))
    one, other = _bare(one), _bare(other)
    shared = sum(
        each.size for each in difflib.SequenceMatcher(None, one, other).get_matching_blocks()
    )
    longest = max(len(one), len(other))
    return next(levels) == next(levels) and longest >= 4 and longest - shared <= 1 + longest // 10


def _people_whose_classes(
    differ: Callable[[list[np.ndarray]], bool], windows: Windows
) -> list[str]:
    """`differ` gets the rows of each of a person's classes."""
    classes: dict[str, list[np.ndarray]] = {}
    for (subject, _), rows in windows.table.groupby(["subject", "label"]).indices.items():
        classes.setdefault(subject, []).append(rows)
    return [subject for subject, rows in classes.items() if differ(rows)]


def _whom(people: Sequence[str], windows: Windows) -> str:
    if len(people) == len(windows.subjects):
        return "everyone"
    names = listing(sorted(people, key=natural_order))
    return f"{len(people)} of {len(windows.subjects)} people ({names})"


_CHECKS: dict[str, Callable[[Windows], str]] = {
    "class-is-recording": _class_is_recording,
    "rank-differs": _rank_differs,
    "gain-differs": _gain_differs,
    "rate-differs": _rate_differs,
    "rejection-differs": _rejection_differs,
    "column-predicts": _column_predicts,
    "class-missing": _class_missing,
    "similar-labels": _similar_labels,
}
