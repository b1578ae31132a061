"""Times as files write them: in a unit that a name states, or as the time of day."""

import re

import numpy as np
import pandas as pd
from jaxtyping import Float

TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d{1,2}):(\d\d?)(?::(\d\d?))?(?:([.,:])(\d+))?(?:\s*([ap])m)?", re.IGNORECASE
)
UNITS = {
    1e-9: r"ns|nanos?(ec(ond)?s?)?",
    1e-6: r"[uµμ]s(ec)?|micros?(ec(ond)?s?)?",
    1e-3: r"ms(ec)?|millis?(ec(ond)?s?)?",
    1.0: r"s|sec(ond)?s?",
}


def unit_in(name: str) -> float | None:
    """The seconds in the unit that a column's name states."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    stated = (size for size, unit in UNITS.items() if any(re.fullmatch(unit, w) for w in words))
    return next(stated, None)


def seconds_of(cells: pd.Series) -> Float[np.ndarray, "time"]:
    """From times of day. A date beside them is not read, so its order of day and month is free."""
    codes, texts = pd.factorize(cells)
    seconds = np.array([*map(_since_midnight, map(str, texts)), np.nan])[codes]
    known = np.isfinite(seconds)
    if known.any():
        times = seconds[known]
        turn = 3600 if times.max() <= 3600 else 86400
        seconds[known] += turn * np.cumsum(np.diff(times, prepend=times[0]) < -0.9 * turn)
    return seconds


def _since_midnight(text: str) -> float:
    if not (found := TIME_OF_DAY.search(text)):
        return np.nan
    first, second, third, mark, digits, half = found.groups()
    # After a colon, 7 is 7 ms.
    fraction = float("." + (digits.zfill(3) if mark == ":" else digits)) if digits else 0.0
    if third is None and digits:  # a spreadsheet's mm:ss.0
        return 60 * int(first) + int(second) + fraction
    hour = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    return 3600 * hour + 60 * int(second) + int(third or 0) + fraction
