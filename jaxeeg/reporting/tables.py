"""The report's tables, as text cells, and as Markdown and LaTeX."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxeeg.evaluation import statistics
from jaxeeg.evaluation.comparison import SCORES_AND_ERROR, Entry, score_table
from jaxeeg.formatting import for_latex, for_markdown, percent, scale_of, score_name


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


def spread(scores: pd.Series, score: str = "balanced_accuracy") -> str:
    """Mean ± SD, in per cent if the score is a share."""
    values = [scores.mean(), scores.std()][: 1 + (scores.count() > 1)]
    if scale_of(score) == 1 and scores.count():
        return " ± ".join(f"{each:.2f}".replace("-", "−") for each in values)
    return " ± ".join(map(percent, values))


def span(low: float, high: float) -> str:
    return "n/a" if np.isnan(low) else f"{percent(low)} to {percent(high)}"


def score_interval(entry: Entry) -> str:
    """The 95 % confidence interval of its balanced accuracy, within what is possible."""
    if not entry.by_person:
        return "n/a"
    return span(*np.clip(statistics.interval(entry.by_subject().to_numpy()), 0, 1))


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def p_stated(p: float) -> str:
    return f"p {'= ' * bool(p >= 0.001)}{p_value(p)}"


def ranking(group: Sequence[Entry]) -> Table:
    # The score comes early, so that a narrow screen shows it without scrolling.
    head = ["Method", "Model", "Mean ± SD", "95 % CI", "Target data", "Windows adapted on"]
    rows = []
    for entry in group:
        scores, seen = entry.by_subject(), f"{entry.folds['target_windows_seen'].mean():.0f}"
        interval = score_interval(entry)
        rows.append([entry.name, entry.model, spread(scores), interval, entry.target_data, seen])
    return Table("Balanced accuracy in %", head, rows, names=2)


def all_scores(group: Sequence[Entry]) -> Table:
    rows = [
        [entry.name, *(spread(entry.by_subject(score), score) for score in SCORES_AND_ERROR)]
        for entry in group
    ]
    head = ["Method", *map(score_name, SCORES_AND_ERROR)]
    return Table("All scores as mean ± SD, in % but for kappa", head, rows)


def sessions(group: Sequence[Entry]) -> Table:
    """Without rows unless several sessions were scored."""
    scores = {entry.name: entry.by_session() for entry in group}
    first = scores[group[0].name]
    recorded = group[0].run.info["data"].get("sessions", {}).values()
    order = [*max(recorded, key=len, default=[]), *first.columns]
    rows = [
        [name, str(first[name].count()), *(spread(x[name].dropna()) for x in scores.values())]
        for name in dict.fromkeys(order)
        if name in first and all(name in each for each in scores.values())
    ]
    title = "Balanced accuracy in % by session, as mean ± SD over subjects"
    note = "Each is over the classes that the session has."
    return Table(title, ["Session", "Subjects", *scores], rows * (len(rows) > 1), note=note)


def subjects(group: Sequence[Entry]) -> Table:
    scores = score_table(group)
    rows = [[subject, *map(percent, row)] for subject, row in scores.iterrows()]
    return Table("Balanced accuracy in % for each subject", ["Subject", *scores.columns], rows)
