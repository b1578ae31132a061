"""The order in which people mean their sessions."""

import re
from collections.abc import Collection
from datetime import datetime

from jaxeeg.data.windows import natural_order
from jaxeeg.errors import require

_DATES = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
_NAMED = ("%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d", "%b %Y", "%b %d", "%d %b")


def in_order(sessions: Collection[str], subject: str) -> list[str]:
    """Dates by date, and other names by their numbers or letter. A doubtful order is refused."""
    listing = ", ".join(sorted(sessions, key=natural_order))
    mend = "Number them (1, 2, …) or write dates as 2024-03-31."
    require(
        "" not in sessions,
        f"Some of subject {subject}'s recordings have no session. Give each one.",
    )
    if len(sessions) < 2:
        return list(sessions)
    readings = {tuple(order) for form in _DATES + _NAMED if (order := _as_dates(sessions, form))}
    require(
        len(readings) < 2,
        f"Subject {subject}'s sessions ({listing}) read as dates in different orders. {mend}",
    )
    if readings:
        return list(readings.pop())
    if numbered := _as_moabb(sessions):
        return numbered
    # What is left without the numbers, and without a letter that stands alone at the end.
    frames = {re.sub(r"\d+|(?<![^\W\d_])[^\W\d_]$", "#", name.casefold()) for name in sessions}
    require(
        len(frames) == 1,
        f"The order of subject {subject}'s sessions ({listing}) is not clear. {mend}",
    )
    return sorted(sessions, key=lambda name: natural_order(name.casefold()))


def _as_moabb(sessions: Collection[str]) -> list[str]:
    """MOABB puts a session's place, from 0, before a description: 0train, 1test."""
    found = [re.fullmatch(r"(\d+)([A-Za-z][A-Za-z0-9]*)?", name) for name in sessions]
    places = {int(each[1]): each[0] for each in found if each}
    # Without either sign, the numbers may be amounts: 1year, 6months.
    counted = set(places) == set(range(len(places)))
    familiar = all(re.search("train|test", name, re.IGNORECASE) for name in sessions)
    known = len(places) == len(sessions) and (counted or familiar)
    return [places[place] for place in sorted(places)] if known else []


def _as_dates(sessions: Collection[str], form: str) -> list[str]:
    def parsed(name: str) -> tuple[datetime, list[int]]:
        words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|T)(?![a-z])", " ", name))
        # A prefix such as "ses" goes; a month's name is cut to three letters.
        words = [word if word.isdigit() else word[:3] for word in words]
        if "%b" not in form and words and not words[0].isdigit():
            words = words[1:]
        count = form.count("%")
        leap = "" if "%y" in form.lower() else " 2000"
        date = datetime.strptime(" ".join(words[:count]) + leap, form + " %Y" * bool(leap))
        return date, [int(word) for word in words[count:]]

    try:
        return sorted(sessions, key=parsed)
    except ValueError:
        return []
