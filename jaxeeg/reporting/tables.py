"""The report's tables, as text cells, and as Markdown and LaTeX."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import SCORES_AND_ERROR, Entry, score_table
from jaxeeg.formatting import for_latex, for_markdown, percent, score_name


class Table(NamedTuple):
    """The first `names` columns are text, and the others numbers."""

    title: str
    head: list[str]
    rows: list[list[str]]
    names: int = 1
    note: str = ""

    @property
    def caption(self) -> str:
        return f"{self.title.removesuffix('.')}. {self.note}" if self.note else self.title

    @property
    def markdown(self) -> str:
        rule = ["---"] * self.names + ["---:"] * (len(self.head) - self.names)
        head, *rows = (list(map(for_markdown, row)) for row in (self.head, *self.rows))
        lines = (f"| {' | '.join(row)} |\n" for row in (head, rule, *rows))
        return f"**{for_markdown(self.caption)}**\n\n{''.join(lines)}"

    @property
    def latex(self) -> str:
        head, *rows = (" & ".join(map(for_latex, row)) + r" \\" for row in (self.head, *self.rows))
        columns = "l" * self.names + "r" * (len(self.head) - self.names)
        opening = [r"\begin{table}", r"\centering", rf"\caption{{{for_latex(self.caption)}}}"]
        body = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *rows, r"\hline"]
        return "\n".join([*opening, *body, r"\end{tabular}", r"\end{table}", ""])


def spread(scores: pd.Series) -> str:
    return percent(scores.mean()) + (f" ± {percent(scores.std())}" if scores.count() > 1 else "")


def span(low: float, high: float) -> str:
    return "n/a" if np.isnan(low) else f"{percent(low)} to {percent(high)}"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def p_stated(p: float) -> str:
    return f"p {'= ' * bool(p >= 0.001)}{p_value(p)}"


def ranking(group: Sequence[Entry]) -> Table:
    # The score comes early, so that a narrow screen shows it without scrolling.
    head = ["Method", "Model", "Mean ± SD", "95 % interval", "Target data", "Windows adapted on"]
    rows = []
    for entry in group:
        scores, seen = entry.by_subject(), f"{entry.folds['target_windows_seen'].mean():.0f}"
        interval = span(*statistics.interval(scores.to_numpy()))
        rows.append([entry.name, entry.model, spread(scores), interval, entry.target_data, seen])
    return Table("Balanced accuracy in %", head, rows, names=2)


def all_scores(group: Sequence[Entry]) -> Table:
    rows = [
        [entry.name, *(spread(entry.by_subject(score)) for score in SCORES_AND_ERROR)]
        for entry in group
    ]
    head = ["Method", *map(score_name, SCORES_AND_ERROR)]
    return Table("All scores in %, as mean ± SD over subjects", head, rows)


def pairs(tests: pd.DataFrame) -> Table:
    head = ["Method", "Against", "Difference", "95 % interval", "Effect r", "p", "p (Holm)"]
    at_odds = (tests["p_holm"] < statistics.LEVEL) != ((tests["low"] > 0) | (tests["high"] < 0))
    rows = []
    for row, odd in zip(tests.itertuples(), at_odds, strict=True):
        lead = percent(row.difference), span(row.low, row.high) + " †" * odd
        test = f"{row.effect:.2f}".replace("-", "−"), p_value(row.p), p_value(row.p_holm)
        rows.append([row.first, row.second, *lead, *test])
    note = (
        "† Go by p (Holm). The interval is of one mean difference; the test goes by ranks, and "
        "allows for few subjects and for the number of pairs."
    )
    title = "Wilcoxon signed-rank tests on balanced accuracy"
    return Table(title, head, rows, names=2, note=note * bool(at_odds.any()))


def subjects(group: Sequence[Entry]) -> Table:
    scores = score_table(group)
    rows = [[subject, *map(percent, row)] for subject, row in scores.iterrows()]
    return Table("Balanced accuracy in % for each subject", ["Subject", *scores.columns], rows)
