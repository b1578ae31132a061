"""When recordings were made, and so the order of a person's sessions."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from string import ascii_lowercase
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxeeg.data.windows import Windows, natural_order
from jaxeeg.errors import InputError, require

_DATES = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
_NAMED = ("%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d", "%b %Y", "%b %d", "%d %b")
_YEARLESS = ("%d %m", "%m %d")
_LETTER = re.compile(r"(?<![^\W\d_])[^\W\d_]$")
_REMEDY = "State it with --session-order, or give the manifest a column 'date' such as 2024-03-31."

# Every fold asks again for each of its sources.
_ORDERS = WeakKeyDictionary[Windows, dict[str, tuple[list[str], str]]]()


def sessions_of(windows: Windows, subject: str) -> list[str]:
    """A person's sessions, earliest first. A doubtful order is refused."""
    return session_order(windows, subject)[0]


def session_order(windows: Windows, subject: str) -> tuple[list[str], str]:
    """A person's sessions, and what gave their order: the user, dates, start times or names."""
    known = _ORDERS.setdefault(windows, {})
    if subject not in known:
        known[subject] = _session_order(windows, subject)
    return known[subject]


def clear_orders(windows: Windows) -> dict[str, tuple[list[str], str]]:
    """`session_order` for everybody who has several sessions in a clear order."""
    orders, counts = {}, windows.table.groupby("subject")["session"].nunique()
    for subject in (each for each in windows.subjects if counts[each] > 1):
        with suppress(InputError):
            orders[subject] = session_order(windows, subject)
    return orders


def _session_order(windows: Windows, subject: str) -> tuple[list[str], str]:
    table = windows.table.assign(time=windows.times)[windows.table["subject"] == subject]
    sessions, timeline = set(table["session"]), windows.timeline
    if len(sessions) < 2 or "" in sessions:
        return in_order(sessions, subject), "their names"
    if timeline.order:
        lacking = ", ".join(sorted(sessions - set(timeline.order)))
        require(not lacking, f"--session-order lacks subject {subject}'s session {lacking}.")
        return [each for each in timeline.order if each in sessions], "--session-order"
    ends = table.groupby(["session", "path"])["time"].max().to_dict()
    if dated := _by_dates(timeline.dates, ends, subject):
        return dated, "their dates"
    timed = _one_after_another(_file_starts(windows), ends)
    try:
        named = in_order(sessions, subject, set(windows.table["session"]))
    except InputError:
        if not timed:
            raise
        return timed, "the files' start times"
    # A letter may name a condition. A number or date is as good a witness as a file's header.
    if timed and any(_LETTER.search(name) for name in sessions):
        return timed, "the files' start times"
    require(
        timed in ([], named),
        f"The order of subject {subject}'s sessions is {', '.join(named)} by their names, but "
        f"{', '.join(timed)} by the files' start times. {_REMEDY}",
    )
    return named, "their names"


def start_times(windows: Windows) -> Float[np.ndarray, "window"]:
    """When each window began, in seconds since 1970. NaN where nothing says so.

    A date counts if it has a time of day and can be read in one way. Otherwise the file's does.
    """
    dates = windows.timeline.dates
    timed = {text for text in dates.values() if re.search(r"\d:\d\d", text)}
    readings = _readings(timed, _DATES + _NAMED)
    stated = readings[0] if readings and all(x == readings[0] for x in readings) else {}
    # Several files with one time have their session's, which does not tell them apart.
    shared = pd.Series([f"{key[0]} {text}" for key, text in dates.items()]).duplicated(keep=False)
    starts = {key: stated[text] for key, text in dates.items() if text in stated}
    starts = starts | _file_starts(windows) if shared.any() else _file_starts(windows) | starts
    keys = zip(windows.table["session"], windows.table["path"], strict=True)
    return np.array([starts.get(key, np.nan) for key in keys]) + windows.times


def _file_starts(windows: Windows) -> dict[tuple[str, str], float]:
    """Without 1 January, which is what anonymisers and converters write."""
    started = windows.timeline.started.items()
    return {key: _seconds(at) for key, at in started if (at.month, at.day) != (1, 1)}


def _seconds(time: datetime) -> float:
    return (time - datetime(1970, 1, 1)).total_seconds()


def _by_dates(
    dates: Mapping[tuple[str, str], str], keys: Collection[tuple[str, str]], subject: str
) -> list[str]:
    """Empty if a session has no date, or if two have the same."""
    own = {key: dates[key] for key in keys if key in dates}
    if {session for session, _ in own} != {session for session, _ in keys}:
        return []
    # Everybody's dates may show whether the day or the month comes first.
    readings = _readings(set(dates.values()), _DATES + _NAMED)
    readings = readings or _readings(set(own.values()), _DATES + _NAMED)
    with suppress(ValueError):  # days, as a spreadsheet counts them
        readings = readings or [{text: float(text) for text in own.values()}]
    orders = {
        tuple(_one_after_another({k: times[v] for k, v in own.items()}, dict.fromkeys(own, 0.0)))
        for times in readings
    }
    require(
        len(orders) == 1,
        f"The dates of subject {subject}'s sessions ({', '.join(sorted(set(own.values())))}) "
        f"{'can be read in several orders' if orders else 'cannot be read'}. Write them as "
        "2024-03-31 or 2024-03-31T09:30, or state the order with --session-order.",
    )
    return list(orders.pop())


def _one_after_another(
    starts: Mapping[tuple[str, str], float], lengths: Mapping[tuple[str, str], float]
) -> list[str]:
    """The sessions by time, if each ends before the next begins. Keys are session and path."""
    if not set(lengths) <= set(starts):
        return []
    spans = pd.DataFrame([(k[0], starts[k], starts[k] + n) for k, n in lengths.items()])
    spans = spans.groupby(0).agg({1: "min", 2: "max"}).sort_values(1)
    apart = all(end < start for (_, end), (start, _) in pairwise(spans.to_numpy()))
    return list(spans.index) if apart else []


def in_order(sessions: Collection[str], subject: str, others: Collection[str] = ()) -> list[str]:
    """By their names: dates, numbers, or letters that with `others`' run on from A."""
    listing = ", ".join(sorted(sessions, key=natural_order))
    require(
        "" not in sessions,
        f"Some of subject {subject}'s recordings have no session. Give each one.",
    )
    if len(sessions) < 2:
        return list(sessions)
    plain = sorted(sessions, key=lambda name: natural_order(name.casefold()))
    forms = [*_DATES, *_NAMED]
    if all(re.fullmatch(r"\D*\d\d\D?\d\d", name) for name in sessions):
        forms += _YEARLESS
    orders = {tuple(sorted(plain, key=times.__getitem__)) for times in _readings(sessions, forms)}
    # Four or six digits may be a date, or only a number.
    if orders and all(re.fullmatch(r"\D*(\d\d){2,3}", name) for name in sessions):
        orders.add(tuple(plain))
    require(
        len(orders) < 2,
        f"Subject {subject}'s sessions ({listing}) read as dates in different orders. {_REMEDY}",
    )
    if orders:
        return list(orders.pop())
    if numbered := _as_moabb(sessions):
        return numbered
    frames = {re.sub(r"\d+", "#", _LETTER.sub("@", name.casefold())) for name in sessions}
    letters = {name[-1].casefold() for name in sessions if _LETTER.search(name)}
    known = {name[-1].casefold() for name in (*sessions, *others) if _LETTER.search(name)}
    # T and E are initials. One letter for all, as in 2h and 24h, is a unit.
    counted = len(letters) < 2 or ascii_lowercase.startswith("".join(sorted(known)))
    require(
        len(frames) == 1 and counted,
        f"The order of subject {subject}'s sessions ({listing}) is not clear. {_REMEDY}",
    )
    return plain


def _as_moabb(sessions: Collection[str]) -> list[str]:
    """MOABB puts a session's place, from 0, before a description: 0train, 1test."""
    found = [re.fullmatch(r"(\d+)([A-Za-z][A-Za-z0-9]*)?", name) for name in sessions]
    places = {int(each[1]): each[0] for each in found if each}
    # Without either sign, the numbers may be amounts: 1year, 6months.
    counted = set(places) == set(range(len(places)))
    familiar = all(re.search("train|test", name, re.IGNORECASE) for name in sessions)
    known = len(places) == len(sessions) and (counted or familiar)
    return [places[place] for place in sorted(places)] if known else []


def _readings(texts: Collection[str], forms: Collection[str]) -> list[dict[str, float]]:
    """The texts in seconds since 1970, by each of the forms that fits them all."""
    readings = []
    for form in forms:
        with suppress(ValueError):
            readings.append({text: _parsed(text, form) for text in texts})
    return readings


def _parsed(text: str, form: str) -> float:
    """A date in this form, perhaps after a prefix such as "ses" and before a time or a number."""
    text = re.sub(
        r"(?<=\d)(st|nd|rd|th|T)(?![a-z])|(?<=:\d\d)(\.\d+)?(Z|[-+]\d\d:?\d\d)?$", " ", text
    )
    words = [x if x.isdigit() else x[:3].lower() for x in re.findall(r"\d+|[^\W\d_]+", text)]
    while "%b" not in form and words and not words[0].isdigit():
        del words[0]
    widths = [4 if field == "%Y" else 2 for field in form.split()]
    if "%b" not in form and words and len(digits := words[0]) - sum(widths) in (0, 4, 6):
        # Without separators, as 30012024 or 202401300930.
        edges = np.cumsum([0, *widths, *[2] * ((len(digits) - sum(widths)) // 2)])
        words[:1] = (digits[start:stop] for start, stop in pairwise(edges))
    if len(words) < len(widths):  # strptime would take far longer to say so
        raise ValueError(f"{text} is no date.")
    leap = "" if "%y" in form.lower() else " 2000"
    date = datetime.strptime(" ".join(words[: len(widths)]) + leap, form + " %Y" * bool(leap))
    rest = words[len(widths) :]
    if rest and rest[-1] in ("am", "pm"):
        rest = [str(int(rest[0]) % 12 + 12 * (rest[-1] == "pm")), *rest[1:-1]]
    if leap and rest and len(rest[0]) == 4:
        raise ValueError(f"{text} has a year.")
    if len(rest) == 1 and len(rest[0]) in (4, 6):
        rest = re.findall("..", rest[0])
    return _seconds(date) + sum(int(word) * 60.0 ** (2 - n) for n, word in enumerate(rest))
