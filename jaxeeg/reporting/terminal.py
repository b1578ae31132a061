"""The terminal: what was loaded or inspected, progress, results, and live predictions."""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from jaxeeg.data.sessions import clear_orders
from jaxeeg.data.windows import LeftOut, Windows, natural_order
from jaxeeg.deployment.stream import Prediction
from jaxeeg.errors import listing
from jaxeeg.evaluation.comparison import Entry, entries_of, paired_groups
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import caution, printable, some
from jaxeeg.preprocessing.inspection import Inspection
from jaxeeg.reporting import command, findings, preparation
from jaxeeg.reporting.tables import spread

_BAR = 20
# Seconds between notices in a log file, which cannot overwrite a line.
_NOTICE_EVERY = 5.0


class Terminal:
    """Observes a run. Names come from users' files, so nothing here is read as markup."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(quiet=quiet, markup=False, highlight=False, emoji=False)
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            speed_estimate_period=120,
            disable=quiet,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def loaded(self, windows: Windows) -> None:
        counts = windows.table["label"].value_counts()
        classes = ", ".join(f"{name or 'unlabelled'} {counts[name]:,}" for name in windows.classes)
        seconds = windows.signals.shape[2] / windows.sfreq
        features = some(windows.signals[0].size, "feature")
        self.say(
            f"{windows.name}: {some(len(windows.subjects), 'subject')}, "
            f"{features if windows.features else some(len(windows.channels), 'channel')}, "
            f"{some(len(windows), 'window')} of {seconds:g} s ({classes})"
        )
        self.say(*_session_orders(windows))
        self.left_out(windows)

    def left_out(self, windows: Windows) -> None:
        for line in _left_out(windows.left_out, "column" if windows.features else "channel"):
            self.say(f"Left out, {line}")
        self.say(*windows.cleaning.lines, *windows.notes[:3])
        if (more := len(windows.notes) - 3) > 0:
            self.say(f"… and {some(more, 'more note')}, which jaxeeg inspect lists.")

    def inspected(self, found: Inspection) -> None:
        if (windows := found.windows) is not None:
            self.loaded(replace(windows, notes=()))
            self.say(*windows.notes, _channels(windows))
            if any(windows.subjects):
                self.say(_windows_by_subject(windows))
        if len(recordings := found.recordings):
            self.say(_recordings(recordings))
            rates = recordings["rate"].value_counts().items()
            self.say("Rates: " + ", ".join(f"{hz:g} Hz in {some(n, 'file')}" for hz, n in rates))
            if events := sum(map(Counter, recordings["events"]), Counter[str]()).most_common(30):
                self.say("Events: " + ", ".join(f"{name} × {n}" for name, n in events))
        self.say(*map(caution, found.cautions.items()))
        self.say(f"{some(len(found.problems), 'problem')}{':' if found.problems else '.'}")
        self.say(*(f"- {problem}" for problem in found.problems))

    def predicted(self, table: pd.DataFrame, out: object) -> None:
        for path, rows in table.groupby("path", sort=False):
            counts = (f"{name} {n}" for name, n in rows["predicted"].value_counts().items())
            self.say(f"{path}: {some(len(rows), 'window')} ({', '.join(counts)})")
        self.saved(out)

    def saved(self, out: object) -> None:
        if out is not None:
            self.say(f"Saved in {out}")

    def found(self, folder: Path, done: int, wanted: int) -> None:
        if done == wanted:
            self.say(f"{folder} holds this run already, so nothing is trained.")
        elif done:
            self.say(f"{folder} holds {done:,} of {some(wanted, 'fold')}. The others follow.")

    def planned(self, sweeps: Sequence[tuple[str, int]]) -> None:
        self._tasks = [
            self._bars.add_task(printable(name), start=False, total=folds) for name, folds in sweeps
        ]
        if sweeps:
            self._bars.start()

    def began(self, sweep: int) -> None:
        self._task, self._tenths = self._tasks[sweep], 0
        self._bars.start_task(self._task)

    def trained(self, folds: float) -> None:
        # A sum of fractions can fall just short of the total.
        self._bars.advance(self._task, folds + 1e-9)
        task = self._bars.tasks[self._task]
        # A log file shows no bar, so it gets a line now and then.
        if not self._console.is_terminal and self._tenths + 2 <= task.percentage // 10 < 10:
            self._tenths = int(task.percentage // 10)
            left = f", {task.time_remaining:.0f} s left" if task.time_remaining else ""
            self.say(f"{task.description}: {task.percentage:.0f}%{left}")

    def show(self, run: Run) -> None:
        entries = entries_of(run)
        self.say(_summary(entries))
        targets = some(run.results["subject"].nunique(), "target")
        self.say(
            f"Mean ± standard deviation over {targets}, {run.info['settings']['protocol']}. "
            f"Balanced chance: {100 * entries[0].chance:.1f} %."
        )
        self.say(*findings.by_name(entries, findings.aids))
        cautions = (line for group in paired_groups(entries) for line in findings.cautions(group))
        self.say(*dict.fromkeys(cautions), *preparation.by_fold(run))
        if fits := command.fit_commands(run, private=False):
            self.say("The model that was scored for the first target is:")
            self.say(*(f"  {each}" for each in fits), command.FIT_REMARK)
        self.saved(run.folder)

    def warn(self, line: str) -> None:
        """Also when quiet."""
        print(f"jaxeeg: {printable(line)}", file=sys.stderr)

    def say(self, *parts: str | Table) -> None:
        for part in parts:
            if isinstance(part, str):
                self._console.print(printable(part), soft_wrap=True)
            else:
                self._console.print(part)


def _summary(entries: Sequence[Entry]) -> Table:
    names = [Column(name, overflow="fold") for name in ("method", "model", "target data")]
    numbers = [Column(name, justify="right") for name in ("balanced accuracy %", "accuracy %")]
    table = Table(*names, *numbers, box=box.SIMPLE_HEAD)
    for entry in entries:
        cells = [spread(entry.by_subject(score)) for score in ("balanced_accuracy", "accuracy")]
        method = entry.method + f" ({', '.join(entry.aid_names)})" * bool(entry.aids)
        table.add_row(*map(printable, (method, entry.model, entry.target_data)), *cells)
    return table


def _session_orders(windows: Windows) -> Iterator[str]:
    people = defaultdict(list)
    for subject, (order, source) in clear_orders(windows).items():
        people[f"{', '.join(order)} (by {source})"].append(subject)
    for said, subjects in list(people.items())[:4]:
        whose = f" of {listing(subjects)}" * (len(subjects) < len(windows.subjects))
        yield f"Order of sessions{whose}: {said}"
    if len(people) > 4:
        yield f"… and {some(len(people) - 4, 'more order')}, which jaxeeg inspect lists."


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
    numbers = (Column(printable(name), justify="right") for name in windows.classes)
    table = Table("subject", "sessions", *numbers, box=box.SIMPLE_HEAD)
    groups, orders = windows.table.groupby("subject"), clear_orders(windows)
    for subject in windows.subjects:
        rows = groups.get_group(subject)
        names = sorted(rows["session"].unique(), key=natural_order)
        unclear = " (order not clear)" * (len(names) > 1)
        sessions = (
            ", ".join(orders[subject][0]) if subject in orders else ", ".join(names) + unclear
        )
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


class Monitor(Terminal):
    """One line that is kept up to date; in a log file, a line for each prediction."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(quiet)
        self._line = Live(console=self._console, auto_refresh=False)
        self._noticed = -_NOTICE_EVERY

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._line.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._line.stop()

    def prediction(self, prediction: Prediction) -> None:
        share = float(prediction.probabilities.max())
        bar = ("#" * round(_BAR * share)).ljust(_BAR, ".")
        quality = "good" if prediction.usable else f"UNUSABLE, {prediction.problem}"
        line = f"{prediction.onset:8.1f} s  {bar} {share:4.0%}  {prediction.predicted}"
        self._update(f"{line}  (signal {quality})", "" if prediction.usable else "red")

    def notice(self, reason: str) -> None:
        if self._console.is_terminal or time.monotonic() - self._noticed >= _NOTICE_EVERY:
            self._noticed = time.monotonic()
            self._update(reason, "yellow")

    def _update(self, line: str, style: str) -> None:
        if self._console.is_terminal:
            self._line.update(Text(printable(line), style), refresh=True)
        else:
            self.say(line)
