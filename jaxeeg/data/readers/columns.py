"""What each column of a table is, by its name and by what it holds."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.readers.stamps import TIME_OF_DAY, is_counter
from jaxeeg.data.readers.table import Table
from jaxeeg.electrodes import is_marker, is_other_signal, renamed, standard_name
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Preprocessing, Reading

Role = Literal["eeg", "clock", "counter", "label", "marker", "rate", "other"]
Values = Float[np.ndarray, "time"]

_NAMED: dict[Role, re.Pattern[str]] = {
    "clock": re.compile(
        r"(?!.*(offset|delta|diff|duration|react|respon|marker|event|stim|onset))"
        r"(.*(time|clock).*|(t|ts|date|unix|lsl|elapsed|sec(ond)?s?|ms|milli\w*|micros\w*)"
        r"([ _(\[].*)?)",
        re.I,
    ),
    "counter": re.compile(
        r"(eeg\.|adc_)?(counter|cnt|seq(uence)?|(sample|packet|package)s?)"
        r"[ _]?(index|idx|id|count(er)?|num(ber)?|no)?",
        re.I,
    ),
    "label": re.compile(r"label|class|condition", re.I),
    "rate": re.compile(
        r"(sfreq|fs|s_?rate|rate|sr|fsample|sampl(e|ing)[ _]?(rate|freq(uency)?))([ _]?\(?hz\)?)?",
        re.I,
    ),
}
_NUMBERED = re.compile(r"(eeg|raw|(eeg|raw)?[ ._-]*ch(an(nel)?)?)[ ._-]*\d+", re.I)
_GROUPED = re.compile(r"[-+]?\d{1,3}([\s.,']\d{3})+([.,]\d+)?")
# Fewer rows than this rise or repeat by chance.
_ENOUGH_ROWS = 20


class Column(NamedTuple):
    number: int
    name: str
    role: Role


def is_rate_name(name: str) -> bool:
    return bool(_NAMED["rate"].fullmatch(name))


def columns_of(table: Table, path: str, how: Reading) -> list[Column]:
    """EEG that has no name gets one from --channel-names, or else Ch1, Ch2 and so on."""
    names, given = list(table.names), [name for name in how.channel_names if "=" not in name]
    if not any(names) and len(given) == len(names):
        names, given, table = given, [], table._replace(eeg=None)
    known = renamed(names, how.channel_names)
    roles = [_by_name(name) or _by_content(table, n, name) for n, name in enumerate(known)]
    if isinstance(how, Preprocessing) and how.events and how.label_column is not None:
        roles = _with_label_column(roles, known, how.label_column, path)
    signals = [n for n, role in enumerate(roles) if role == "eeg"]
    scalp = signals if table.eeg is not None else _scalp(table, signals, known, how)
    if not any(names[n] for n in signals):
        # Numbers count what is not EEG too, since a silent marker looks like a dead electrode.
        live = [n for n in scalp if table.cells[n].nunique() > 1] if given else []
        fitting = [each for each in (signals, scalp, live) if len(each) == len(given)]
        require(
            fitting or not given,
            f"{path} has {len(scalp)} channels, and --channel-names gives {len(given)}.",
        )
        numbers = fitting[0] if given else signals
        for place, n in enumerate(numbers):
            names[n] = given[place] if given else f"Ch{place + 1}"
        scalp = [n for n in scalp if n in numbers]
    columns = []
    for n, role in enumerate(roles):
        if role == "eeg":
            names[n] = names[n] or f"Ch{n + 1}" * (n in scalp)
            (final,) = renamed([names[n]], how.channel_names)
            role = _by_name(final) or ("eeg" if n in scalp else "other")
        columns.append(Column(n, names[n], role))
    return columns


def _with_label_column(roles: list[Role], names: list[str], wanted: str, path: str) -> list[Role]:
    chosen = [name.casefold() == wanted.casefold() for name in names]
    if not any(chosen):
        raise unknown(f"--label-column of {path}", wanted, list(filter(None, names))[:40])
    return [
        "label" if is_it else "other" if role == "label" else role
        for role, is_it in zip(roles, chosen, strict=True)
    ]


def _by_name(name: str) -> Role | None:
    for role, pattern in _NAMED.items():
        if pattern.fullmatch(name):
            return role
    return "marker" if is_marker(name) else "other" if is_other_signal(name) else None


def _by_content(table: Table, number: int, name: str) -> Role:
    if table.eeg is not None and number in table.eeg:
        return "eeg"
    values, filled = table.values(number), table.cells[number].count()
    values = values[~np.isnan(values)]
    if not filled and not name:
        return "other"
    if 2 * len(values) < filled and standard_name(name) is None:
        first = str(table.cells[number].dropna().iloc[0])
        # Numbers with grouped digits are to be refused, not left out as words.
        if not _GROUPED.fullmatch(first):
            return "clock" if TIME_OF_DAY.search(first) else "other"
    if len(values) > _ENOUGH_ROWS and _rises(values):
        whole = not (values % 1).any() and values.min() < 1e9
        if is_since_1970(values) or not (whole or name):
            return "clock"
        return "counter" if not name and _counts_samples(values) else "other"
    return "other" if table.eeg is not None else "eeg"


def _counts_samples(values: Values) -> bool:
    """Larger steps and long leaps are those of a clock in a unit that nothing states."""
    steps = np.diff(values)
    return is_counter(values) and np.median(steps[steps > 0]) <= 2 and steps[steps > 0].mean() < 4


def is_since_1970(values: Values) -> bool:
    """Whether these are dates of this century in s, ms, µs or ns."""
    middle = np.nanmedian(values) if np.isfinite(values).any() else 0
    near = any(1e9 < middle / unit < 2.5e9 for unit in (1, 1e3, 1e6, 1e9))
    return bool(near and np.nanmedian(np.abs(values - middle)) < middle / 1000)


def _rises(values: Values) -> bool:
    """A row number or a clock, whatever it is called, would give each window's place away."""
    steps = np.diff(values)
    up, down = (steps > 0).sum(), (steps < 0).sum()
    if up < 5:
        return False
    if down <= up / 50:
        return True
    if up > 2 * down:
        straight = np.corrcoef(values, np.arange(len(values)))[0, 1] > 0.9999
        return straight or is_since_1970(values) or is_counter(values, share=0.7)
    return False


def _scalp(table: Table, signals: list[int], names: Sequence[str], how: Reading) -> list[int]:
    """The signals that can be EEG. One that is named as an electrode is taken at its word."""
    electrodes = {n for n in signals if standard_name(names[n]) or _NUMBERED.fullmatch(names[n])}
    if len(electrodes) > 1 and how.montage is None:  # beside those, a plain word is a score
        signals = [n for n in signals if n in electrodes or not re.fullmatch(r"\D+", names[n])]
    doubtful = [n for n in signals if not standard_name(names[n])]
    if not doubtful or len(table.cells) <= _ENOUGH_ROWS:
        return signals
    others = {n for n in doubtful if _is_stepwise(table.values(n))}
    if len(others) == len(signals):
        return signals
    others |= _motion(table, [n for n in doubtful if not names[n]])
    return [n for n in signals if n not in others]


def _is_stepwise(values: Values) -> bool:
    """Flags, markers, scores and slow sensors take few values, or hold each for several rows."""
    changed = np.diff(np.nan_to_num(values)) != 0
    if not changed.any():
        return False
    few = len(np.unique(values[1:][changed][:1000])) <= min(4, changed.sum() / 4)
    in_a_row = (changed[1:] & changed[:-1]).sum() / changed.sum()
    return bool(few or (changed.mean() < 0.3 and in_a_row <= 0.55))


def _motion(table: Table, numbers: list[int]) -> set[int]:
    """Three columns side by side that add up to gravity, in g or m/s², beside larger signals."""
    start = table._replace(cells=table.cells.iloc[:10_000])
    values = {n: np.nan_to_num(start.values(n)) for n in numbers}
    for first in numbers:
        axes = {first, first + 1, first + 2}
        if axes < set(numbers):
            length = np.sqrt(sum(values[n] ** 2 for n in axes))
            low, high = np.quantile(length[length > 0], [0.25, 0.75]) if length.any() else (0, 0)
            if any(0.85 * g < low and high < 1.15 * g for g in (1, 9.81)):
                largest = max(values[n].std() for n in numbers if n not in axes)
                if largest > 5 * max(values[n].std() for n in axes):
                    return axes
    return set()
