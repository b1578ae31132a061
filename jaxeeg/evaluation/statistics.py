"""Statistics over subjects. Tables of scores have a row per subject and a column per method."""

import warnings
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import stats

Values = Float[np.ndarray, "value"]
LEVEL = 0.05
# With fewer, the two-sided signed-rank test cannot reach that level.
FEWEST_FOR_A_TEST = 6


class Friedman(NamedTuple):
    chi_square: float
    p: float
    iman_davenport: float
    degrees: tuple[int, int]
    p_iman_davenport: float


def interval(values: Values) -> tuple[float, float]:
    """The mean's 95 % percentile bootstrap interval, from 9,999 seeded draws."""
    if len(values) < 2:
        return np.nan, np.nan
    found = stats.bootstrap((values,), np.mean, method="percentile", rng=0).confidence_interval
    return float(found.low), float(found.high)


def holm(p: Values) -> Values:
    """Holm's (1979) step-down adjustment."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def paired_tests(scores: pd.DataFrame) -> pd.DataFrame:
    """Wilcoxon's two-sided test for every pair. `effect` is the rank-biserial correlation."""
    rows = []
    for first, second in combinations(scores.columns, 2):
        # Equal differences must tie, whatever rounding did to them.
        differences = (scores[first] - scores[second]).to_numpy().round(12)
        nonzero = differences[differences != 0]
        ranks = stats.rankdata(np.abs(nonzero))
        effect = np.sign(nonzero) @ ranks / ranks.sum() if len(nonzero) else 0.0
        p = stats.wilcoxon(differences).pvalue if len(nonzero) else 1.0
        rows.append((first, second, differences.mean(), *interval(differences), effect, p))
    columns = ["first", "second", "difference", "low", "high", "effect", "p"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(p_holm=holm(table["p"].to_numpy(float)))


def chance_test(leads: Values) -> float:
    """The two-sided p of no lead over chance, from each subject's.

    It is the larger of two. Wilcoxon's assumes no distribution, but independent subjects. Nadeau
    and Bengio's (2003) t-test allows for folds that share their training data, which about
    doubles the mean's variance.
    """
    leads, count = leads.round(12), len(leads)
    if count < 2 or not leads.any():
        return 1.0
    error = leads.std(ddof=1) * np.sqrt(1 / count + 1 / (count - 1))
    corrected = 2 * stats.t.sf(abs(leads.mean()) / error, count - 1) if error else 0.0
    return float(max(stats.wilcoxon(leads).pvalue, corrected))


def friedman(scores: pd.DataFrame) -> Friedman | None:
    """None with fewer than three methods or two subjects, or if all methods tie on everyone."""
    subjects, methods = scores.shape
    values = scores.to_numpy().round(12)
    if methods < 3 or subjects < 2 or not np.ptp(values, axis=1).any():
        return None
    with warnings.catch_warnings(action="ignore"):
        chi_square, p = stats.friedmanchisquare(*values.T)
    slack = subjects * (methods - 1) - chi_square
    f = (subjects - 1) * chi_square / slack if slack > 1e-9 else np.inf
    degrees = methods - 1, (methods - 1) * (subjects - 1)
    return Friedman(chi_square, p, f, degrees, stats.f.sf(f, *degrees))
