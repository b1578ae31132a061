"""The terminal: what was loaded, a progress bar, and what came of it."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Column, Table

from jaxeeg.data.windows import Windows
from jaxeeg.evaluation.comparison import Entry, entries_of, paired_groups
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import printable, some
from jaxeeg.preprocessing.inspection import Inspection
from jaxeeg.reporting import command, inspection, preparation
from jaxeeg.reporting.findings import cautions
from jaxeeg.reporting.tables import spread
from jaxeeg.reporting.target_use import aids, by_name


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
        self._show(inspection.loaded(windows))

    def left_out(self, windows: Windows) -> None:
        self._show(inspection.left_out(windows))

    def inspected(self, found: Inspection) -> None:
        self._show(inspection.inspected(found))

    def predicted(self, table: pd.DataFrame, out: object) -> None:
        for path, rows in table.groupby("path", sort=False):
            counts = ", ".join(
                f"{name} {n}" for name, n in rows["predicted"].value_counts().items()
            )
            self.say(f"{path}: {some(len(rows), 'window')} ({counts})")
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
        self._console.print(_summary(entries))
        targets = some(run.results["subject"].nunique(), "target")
        self.say(
            f"Mean ± standard deviation over {targets}, {run.info['settings']['protocol']}. "
            f"Balanced chance: {100 * entries[0].chance:.1f} %."
        )
        for line in by_name(entries, aids):
            self.say(line)
        for line in dict.fromkeys(
            line for each in paired_groups(entries) for line in cautions(each)
        ):
            self.say(line)
        for line in preparation.by_fold(run):
            self.say(line)
        if fits := command.fit_commands(run, private=False):
            self.say("The model that was scored for the first target is:")
            for line in (*(f"  {each}" for each in fits), command.FIT_REMARK):
                self.say(line)
        self.saved(run.folder)

    def warn(self, line: str) -> None:
        """Also when quiet."""
        print(f"jaxeeg: {printable(line)}", file=sys.stderr)

    def _show(self, parts: Iterable[str | Table]) -> None:
        for part in parts:
            if isinstance(part, str):
                self.say(part)
            else:
                self._console.print(part)

    def say(self, line: str) -> None:
        self._console.print(printable(line), soft_wrap=True)


def _summary(entries: Sequence[Entry]) -> Table:
    names = [Column(name, overflow="fold") for name in ("method", "model", "target data")]
    numbers = [Column(name, justify="right") for name in ("balanced accuracy %", "accuracy %")]
    table = Table(*names, *numbers, box=box.SIMPLE_HEAD)
    for entry in entries:
        cells = [spread(entry.by_subject(score)) for score in ("balanced_accuracy", "accuracy")]
        method = entry.method + f" ({', '.join(entry.aid_names)})" * bool(entry.aids)
        table.add_row(*map(printable, (method, entry.model, entry.target_data)), *cells)
    return table
