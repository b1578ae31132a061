"""Statistics over subjects. Tables of scores have a row per subject and a column per method."""

import warnings
from collections.abc import Mapping
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import stats

Values = Float[np.ndarray, "value"]
LEVEL = 0.05


class Test(NamedTuple):
    """Whether the subjects' differences have a mean of 0.

    Attributes:
        low: With `high`, the mean's 95 % confidence interval.
        ahead: How many of the `subjects` have a difference above 0.
        effect: The rank-biserial correlation.
    """

    mean: float
    low: float
    high: float
    ahead: int
    subjects: int
    effect: float
    p: float


class Friedman(NamedTuple):
    chi_square: float
    p: float
    iman_davenport: float
    degrees: tuple[int, int]
    p_iman_davenport: float


def corrected_error(values: Values) -> float:
    """The mean's standard error for folds that share their training data (Nadeau and Bengio 2003).

    With n subjects, each scored after training on the others, it is s √(1/n + 1/(n − 1)).
    """
    return float(values.std(ddof=1) * np.sqrt(1 / len(values) + 1 / (len(values) - 1)))


def interval(values: Values) -> tuple[float, float]:
    """The mean's 95 % t interval, from the `corrected_error`."""
    if len(values) < 2:
        return np.nan, np.nan
    reach = stats.t.isf(LEVEL / 2, len(values) - 1) * corrected_error(values)
    return float(values.mean() - reach), float(values.mean() + reach)


def holm(p: Values) -> Values:
    """Holm's (1979) step-down adjustment."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def paired_test(differences: Values) -> Test:
    """Its p is the larger of two two-sided tests', so a significant mean's interval leaves out 0.

    Wilcoxon's signed-rank test assumes no distribution, but independent subjects. The t-test with
    the `corrected_error` allows for shared training data, which about doubles the mean's variance.
    """
    differences = differences.round(12)  # equal ones must tie, whatever rounding did to them
    subjects, nonzero = len(differences), differences[differences != 0]
    mean, ranks = differences.mean() if subjects else np.nan, stats.rankdata(np.abs(nonzero))
    effect, p = np.sign(nonzero) @ ranks / max(ranks.sum(), 1), 1.0
    if subjects > 1 and len(nonzero):
        error = corrected_error(differences)
        by_t = 2 * stats.t.sf(abs(mean) / error, subjects - 1) if error else 0.0
        p = float(max(stats.wilcoxon(differences).pvalue, by_t))
    return Test(mean, *interval(differences), int(np.sum(nonzero > 0)), subjects, effect, p)


def family_of_tests(
    leads: Mapping[str, Values], scores: pd.DataFrame
) -> dict[tuple[str, str | None], Test]:
    """Test each method's `leads` over chance (None) and each pair, and correct all p together."""
    tests: dict[tuple[str, str | None], Test] = {
        (name, None): paired_test(each) for name, each in leads.items()
    }
    for first, second in combinations(scores.columns, 2):
        tests[first, second] = paired_test((scores[first] - scores[second]).to_numpy(float))
    corrected = holm(np.array([each.p for each in tests.values()]))
    return {key: tests[key]._replace(p=p) for key, p in zip(tests, corrected.tolist(), strict=True)}


def fewest_subjects(tests: int) -> int:
    """How many it takes for any of so many tests to be significant: Wilcoxon's p is 2¹⁻ⁿ at least.

    >>> fewest_subjects(1), fewest_subjects(3)
    (6, 7)
    """
    return next(n for n in count(1) if tests * 2.0 ** (1 - n) < LEVEL)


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
