"""Whether scores can be told from chance, with the subject as the unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import Entry, subject_means
from jaxeeg.evaluation.statistics import FEWEST_FOR_A_TEST, LEVEL
from jaxeeg.formatting import percent, some
from jaxeeg.reporting.tables import Table, p_stated, p_value, span

_HOW = (
    "Each subject counts once, since neighbouring windows are not independent. p is the larger of "
    "two two-sided tests: Wilcoxon's signed-rank test, and a t-test that allows for the folds' "
    "shared training data."
)
_POOLED = "The parts share their people, so they are not independent, and no test is made."


class Chance(NamedTuple):
    """What is found of a group, whose first method is the one that `verdict` is about."""

    beaten: bool
    verdict: str
    lines: list[str]
    table: Table


def leads_of(entry: Entry) -> pd.Series:
    """Each subject's lead. Chance is one in the classes that a fold has, and it needs two."""
    folds, classes = entry.folds, pd.Series(1 / entry.chance, entry.folds.index)
    if (entry.run.folder / "predictions.csv").exists():
        classes = folds["fold"].map(entry.predictions.groupby("fold")["label"].nunique())
    leads = (folds["balanced_accuracy"] - 1 / classes)[classes > 1]
    return subject_means(leads, folds["subject"]).round(12)


def against_chance(group: Sequence[Entry]) -> Chance:
    head = ["Method", "Lead", "p", *["p (Holm)"] * (len(group) > 1), "95 % interval", "Ahead for"]
    table = Table("Points of balanced accuracy over chance", head, [])
    if group[0].run.info["settings"]["protocol"] == "pooled":
        return Chance(False, "", [_POOLED], table)
    leads = [leads_of(entry).to_numpy(float) for entry in group]
    if not len(leads[0]):
        return Chance(False, "", ["No subject has two classes, so no test is made."], table)
    plain = np.array(list(map(statistics.chance_test, leads)))
    corrected, intervals = statistics.holm(plain), list(map(statistics.interval, leads))
    for entry, own, p, holm, ends in zip(group, leads, plain, corrected, intervals, strict=True):
        ps = [p_value(p), *[p_value(holm)] * (len(group) > 1)]
        ahead = f"{np.sum(own > 0)} of {len(own)}"
        table.rows.append([entry.name, percent(own.mean()), *ps, span(*ends), ahead])

    own, p, (low, high) = leads[0], corrected[0], intervals[0]
    beaten, verdict = p < LEVEL and own.mean() > 0, _verdict(own, p, len(group))
    lines = [f"{group[0].name} {verdict}. It leads for {table.rows[0][-1]} subjects."]
    if p >= LEVEL and (low > 0 or high < 0):
        lines.append(
            "Its interval leaves out chance, but is too narrow: it makes no allowance for few "
            "subjects, for shared training data or for several methods. The test does, and decides."
        )
    if beaten and group[0].run.cautions:
        lines.append("That does not show why: each of the cautions holds all the same.")
    if "class-missing" in group[0].run.cautions or len(own) < len(group[0].by_subject()):
        lines.append(
            "Chance is one in the classes that a subject has; with one, they are left out."
        )
    return Chance(beaten, verdict, lines, table._replace(note=_HOW))


def _verdict(leads: np.ndarray, p: float, methods: int) -> str:
    if len(leads) < FEWEST_FOR_A_TEST:
        few = some(len(leads), "subject")
        return f"cannot be told from chance on {few}: a test needs {FEWEST_FOR_A_TEST}"
    stated = p_stated(p) + " after Holm's correction" * (methods > 1)
    if p >= LEVEL:
        return f"cannot be told from chance ({stated})"
    if leads.mean() < 0:
        return f"is worse than chance ({stated}): classes are swapped, or there is nothing to learn"
    return f"is better than chance ({stated})"
