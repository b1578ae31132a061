"""A comparison's one family of tests: each method against chance, and each pair of methods.

All are the same test, with the subject as the unit, and are corrected together by Holm's method.
Every verdict of a report is made here, so that no two can disagree.
"""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import pandas as pd

from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import Entry, baseline_of, score_table, subject_means
from jaxeeg.evaluation.statistics import LEVEL, Test
from jaxeeg.formatting import percent, some
from jaxeeg.reporting.tables import Table, p_stated, p_value, span

_POOLED = "The parts share their people, so they are not independent, and no test is made."


class Significance(NamedTuple):
    """What is found of a group of paired entries, whose best comes first.

    Attributes:
        beats_chance: Whether the best is significantly better than chance.
        verdicts: On the best, against chance, the runner-up and the same model without adaptation.
        lines: How to read the tables.
    """

    beats_chance: bool
    verdicts: list[str]
    lines: list[str]
    chance: Table
    pairs: Table


def leads_of(entry: Entry) -> pd.Series:
    """Each subject's lead. Chance is one in the classes that a fold has, and it needs two."""
    folds, classes = entry.folds, pd.Series(1 / entry.chance, entry.folds.index)
    if (entry.run.folder / "predictions.csv").exists():
        classes = folds["fold"].map(entry.predictions.groupby("fold")["label"].nunique())
    leads = (folds["balanced_accuracy"] - 1 / classes)[classes > 1]
    return subject_means(leads, folds["subject"]).round(12)


def procedure(group: Sequence[Entry]) -> str:
    """The tests and the correction in words, with {key} for a citation."""
    count, subjects = len(group) + comb(len(group), 2), len(group[0].by_subject())
    text = (
        "Confidence intervals (CI) are 95 % t intervals whose variance is corrected for the "
        "training data that folds share ({nadeau2003}). "
    )
    family = "Each method was tested against chance and against each other method"
    text += (
        f"{family if count > 1 else 'The score was tested against chance'} by the larger p-value "
        "of that t-test and Wilcoxon's signed-rank test, both two-sided"
        + f"; these {count} tests were corrected together by Holm's method ({{holm1979}})"
        * (count > 1)
    )
    return f"{text}. {_too_few(subjects, count)}".strip()


def _too_few(subjects: int, tests: int) -> str:
    if subjects >= (needed := statistics.fewest_subjects(tests)):
        return ""
    return (
        f"With {some(subjects, 'subject')}, no result can reach p < {LEVEL:g}, however large: "
        f"{f'{tests} tests need' if tests > 1 else 'the test needs'} at least {needed} subjects."
    )


def significance_of(group: Sequence[Entry]) -> Significance:
    best, scores = group[0], score_table(group)
    named = "p (Holm)" if len(group) > 1 else "p"
    head = ["Difference", "95 % CI", "Ahead for", "Effect r", named]
    chance = Table("Against chance, in points of balanced accuracy", ["Method", *head], [])
    pairs = Table(
        "Between methods, in points of balanced accuracy", ["Method", "Against", *head], [], 2
    )
    if not best.by_person:
        return Significance(False, [_POOLED], [], chance, pairs)
    leads = {each.name: leads_of(each).to_numpy(float) for each in group}
    tests = statistics.family_of_tests(leads, scores)
    for (name, other), test in tests.items():
        effect, ahead = f"{test.effect:.2f}".replace("-", "−"), f"{test.ahead} of {test.subjects}"
        cells = [percent(test.mean), span(test.low, test.high), ahead, effect, p_value(test.p)]
        table, names = (chance, [name]) if other is None else (pairs, [name, other])
        table.rows.append([*names, *cells])

    too_few, first = _too_few(len(scores), len(tests)), tests[best.name, None]
    verdicts = [too_few or _against_chance(first, len(tests))]
    baseline = baseline_of(best, group)
    for other in dict.fromkeys(each.name for each in (*group[1:2], baseline) if each):
        test = tests[best.name, other]
        interval = f" (95 % CI {span(test.low, test.high)})" * (test.subjects > 1)
        verdict = f", which is {'not ' * (test.p >= LEVEL)}significant ({_p(test, len(tests))})"
        lead = f"{percent(test.mean)} points ahead of {other}{interval}{verdict * (not too_few)}"
        verdicts.append(f"{best.name} is {lead}.")
    lines = []
    if any(x.p >= LEVEL and (x.low > 0 or x.high < 0) for x in tests.values()):
        lines.append(
            "A CI can leave out 0 where the test is not significant: it assumes normal scores"
            f"{', and is not corrected for the number of tests' * (len(tests) > 1)}."
        )
    if "class-missing" in best.run.cautions or first.subjects < len(scores):
        lines.append(
            "Chance is one in the classes that a subject has; with one, they are left out."
        )
    return Significance(first.p < LEVEL and first.mean > 0, verdicts, lines, chance, pairs)


def _p(test: Test, count: int) -> str:
    return p_stated(test.p) + f", Holm-corrected for {count} tests" * (count > 1)


def _against_chance(test: Test, count: int) -> str:
    if not test.subjects:
        return "No subject has two classes, so it cannot be tested against chance."
    p = _p(test, count)
    if test.p >= LEVEL:
        return f"It does not differ significantly from chance ({p})."
    if test.mean < 0:
        return f"It is worse than chance ({p}): classes are swapped, or there is nothing to learn."
    return f"It is better than chance ({p})."
