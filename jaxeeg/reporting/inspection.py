"""What was loaded, and what `inspect` found, as lines and tables for the terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from rich import box
from rich.table import Column, Table

from jaxeeg.data.windows import LeftOut, Windows, natural_order
from jaxeeg.errors import listing
from jaxeeg.formatting import caution, printable, some
from jaxeeg.preprocessing.inspection import Inspection


def loaded(windows: Windows) -> Iterator[str]:
    counts = windows.table["label"].value_counts()
    classes = ", ".join(f"{name or 'unlabelled'} {counts[name]:,}" for name in windows.classes)
    seconds = windows.signals.shape[2] / windows.sfreq
    features = some(windows.signals[0].size, "feature")
    yield (
        f"{windows.name}: {some(len(windows.subjects), 'subject')}, "
        f"{features if windows.features else some(len(windows.channels), 'channel')}, "
        f"{some(len(windows), 'window')} of {seconds:g} s ({classes})"
    )
    yield from left_out(windows)


def left_out(windows: Windows) -> Iterator[str]:
    for line in _left_out(windows.left_out, "column" if windows.features else "channel"):
        yield f"Left out, {line}"
    yield from windows.cleaning.lines
    yield from windows.notes[:3]
    if len(windows.notes) > 3:
        yield f"… and {some(len(windows.notes) - 3, 'more note')}, which jaxeeg inspect lists."


def inspected(found: Inspection) -> Iterator[str | Table]:
    if (windows := found.windows) is not None:
        yield from loaded(replace(windows, notes=()))
        yield from windows.notes
        yield _channels(windows)
        if any(windows.subjects):
            yield _windows_by_subject(windows)
    if len(recordings := found.recordings):
        yield _recordings(recordings)
        rates = recordings["rate"].value_counts().items()
        yield "Rates: " + ", ".join(f"{rate:g} Hz in {some(n, 'file')}" for rate, n in rates)
        if events := sum(map(Counter, recordings["events"]), Counter[str]()):
            yield "Events: " + ", ".join(f"{name} × {n}" for name, n in events.most_common(30))
    yield from map(caution, found.cautions.items())
    yield f"{some(len(found.problems), 'problem')}{':' if found.problems else '.'}"
    for problem in found.problems:
        yield f"- {problem}"


def _channels(windows: Windows) -> str:
    if windows.features:
        bands = f", with {windows.signals.shape[2]} values each" * (windows.signals.shape[2] > 1)
        return f"Features: {listing(windows.channels, 40)}{bands}"
    places = zip(windows.channels, np.isfinite(windows.positions[:, 0]), strict=True)
    return "Channels: " + ", ".join(name + " (no position)" * (not at) for name, at in places)


def _recordings(recordings: pd.DataFrame) -> Table:
    numbers = (Column(name, justify="right") for name in ("seconds", "gaps", "windows", "rate"))
    table = Table(Column("file", overflow="fold"), *numbers, "from", box=box.SIMPLE_HEAD)
    for row in recordings.itertuples():
        cells = f"{row.seconds:.1f}", row.gaps, row.windows, f"{row.rate:g} Hz", row.rate_from
        table.add_row(*map(printable, (row.path, *cells)))
    return table


def _windows_by_subject(windows: Windows) -> Table:
    table = Table(
        "subject",
        "sessions",
        *(Column(printable(name), justify="right") for name in windows.classes),
        box=box.SIMPLE_HEAD,
    )
    groups = windows.table.groupby("subject")
    for subject in windows.subjects:
        rows = groups.get_group(subject)
        sessions = ", ".join(sorted(rows["session"].unique(), key=natural_order))
        counts = [(rows["label"] == name).sum() for name in windows.classes]
        table.add_row(*map(printable, (subject, sessions, *counts)))
    return table


def _left_out(items: Sequence[LeftOut], kind: str) -> Iterator[str]:
    by_reason = defaultdict(list)
    for item in items:
        by_reason[item.reason].append(item)
    for reason, group in by_reason.items():
        paths = list(dict.fromkeys(item.path for item in group))
        channels = ", ".join(dict.fromkeys(item.channel for item in group))
        seconds = sum(item.seconds for item in group)
        what = f"{kind} {channels} of " if channels else f"{seconds:.1f} s of " * (seconds > 0)
        yield f"{reason}: {what}{', '.join(paths) if len(paths) <= 3 else f'{len(paths)} files'}"
