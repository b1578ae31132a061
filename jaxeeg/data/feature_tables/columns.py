"""What each column of a table of features is."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxeeg.errors import listing, require, unknown

_ROLES = {
    "subject": r"(subject|subj|sub|participant|person|driver)(id|no|nr|num|number)?",
    "session": r"(session|ses|day|visit)(id|no|nr|num|number)?",
    "dataset": r"dataset(id|name)?",
    "recording": r"(file|recording)(name|id)?",
    "date": r"date|datetime|acqtime",
    "onset": r"onset(s|sec|seconds)?",
    "time": r"(t|time|timestamp|start|starttime|tstart|windowstart)(s|ms|sec|seconds)?",
}
# The first kind that a table has is its label. The others would give it away.
_LABELS = (
    r"labels?",
    r"class|condition|state",
    r"perclos|kss|sss|(nasa)?tlx|sleepiness|drowsiness|vigilance|fatigue|workload|rating",
    r"y|target",
)
_BOOKKEEPING = re.compile(
    r"(unnamed|level|index|idx|id|rows?|line|n|no|nr|num|number|count(er)?|seq(uence)?|order|"
    r"window|win|epoch|trial|sample|frame|segment|block|run|step|"
    r"t|time|stamp|clock|date|unix|utc|lsl|elapsed|since|on|task|onset|offset|start|begin|stop|"
    r"end|cent(er|re)|mid|in|s|ms|sec(ond)?s?|min(ute)?s?|hours?)+"
)
# What was shown or how it was recorded, and whatever is called an ID, a number or a code.
_SETTING = re.compile(
    r"(stim(ulus|uli)?|clip|video|movie|film|item|scenario|task|event|marker|trigger|group)"
    r"(id|no|nr|num|number|code|index|idx|type)?|sfreq|fs|srate|sampl(e|ing)(rate|freq(uency)?)"
)
_IDENTIFIER = re.compile(r".*([ _.-](?i:id|no|nr|code)|[a-z](ID|Id|No|Nr|Code))\.?")
# Fewer rows than this are evenly spaced, or rise throughout, by chance.
_EVEN_ROWS, _RISING_ROWS = 8, 20


def bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_subject(name: str) -> bool:
    return bool(re.fullmatch(_ROLES["subject"], bare(name)))


def roles_of(names: Sequence[str], label_column: str | None, path: str) -> dict[str, int]:
    """The place of each column that describes the windows, by its role."""

    def matching(pattern: str) -> list[int]:
        return [n for n, name in enumerate(names) if re.fullmatch(pattern, bare(name))]

    found = {role: matching(role) or matching(pattern) for role, pattern in _ROLES.items()}
    found["label"] = next(filter(None, map(matching, _LABELS)), [])
    if label_column is not None:
        found["label"] = matching(re.escape(bare(label_column)))
    for role, mend in (("subject", "Rename one"), ("label", "Choose one with --label-column")):
        require(
            len(found[role]) < 2,
            f"In {path}, {listing([names[n] for n in found[role]])} could each be the {role}. "
            f"{mend}.",
        )
    return {role: places[0] for role, places in found.items() if places}


def id_column(cells: pd.DataFrame) -> int | None:
    """A column ID is the subject if each of its values has several rows; else it numbers them."""
    places = (n for n, name in enumerate(cells.columns) if bare(str(name)) == "id")
    return next((n for n in places if 2 * cells.iloc[:, n].nunique() <= len(cells)), None)


def check_label_column(names: Sequence[str], label_column: str | None, path: str) -> None:
    if label_column is not None and bare(label_column) not in map(bare, names):
        raise unknown(f"--label-column of {path}", label_column, names[:20])


def why_no_feature(name: str) -> str:
    """By its name; empty if that may be a feature's."""
    if (word := bare(name)) == "min":
        return ""
    if not word or _BOOKKEEPING.fullmatch(re.sub(r"^(unnamed|level)\d+$", "index", word)):
        return "numbers the rows or gives the time"
    labels = (f"({each})(id|code|name|score|value|level|label|class)?" for each in _LABELS)
    describes = any(re.fullmatch(each, word) for each in (*_ROLES.values(), *labels))
    setting = _SETTING.fullmatch(word) or _IDENTIFIER.fullmatch(name)
    return "describes the window" * bool(describes or setting)


def counts_rows(values: Float[np.ndarray, "row"], groups: Sequence[Int[np.ndarray, "row"]]) -> bool:
    """Whether a column is a counter or a clock in each of the recordings that `groups` are."""

    def is_even(own: np.ndarray) -> bool:
        steps = np.diff(np.sort(own))
        return len(own) >= _EVEN_ROWS and steps.min() > 0 and np.ptp(steps) < 0.01 * steps.min()

    def rises(own: np.ndarray) -> bool:
        # A clock starts anew where a file was appended.
        steps = np.diff(own)
        return len(own) >= _RISING_ROWS and (steps > 0).mean() > 0.94 and np.median(steps) > 0

    parts = [values[rows] for rows in groups if len(rows) >= _EVEN_ROWS]
    return bool(is_even(values) or (parts and all(is_even(own) or rises(own) for own in parts)))
