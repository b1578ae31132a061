"""A run in the terminal: what was loaded, a progress bar, and the closing table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from rich import box, progress
from rich.console import Console
from rich.table import Column, Table

from jaxeeg.data.windows import LeftOut, Windows
from jaxeeg.evaluation.run_folder import Run

_SIMULATED = "These data are SIMULATED: the scores say nothing about real brains."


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
        classes = ", ".join(f"{name} {counts[name]:,}" for name in windows.classes)
        seconds = windows.signals.shape[2] / windows.sfreq
        self._say(
            f"{windows.name}: {len(windows.subjects)} subjects, {len(windows.channels)} channels, "
            f"{len(windows):,} windows of {seconds:g} s ({classes})"
        )
        for line in _left_out(windows.left_out):
            self._say(f"Left out, {line}")

    def found_finished(self, folder: Path) -> None:
        self._say(f"{folder} holds this run already, so nothing is trained.")

    def planned(self, learners: Sequence[str], folds: int) -> None:
        self._tasks = [self._bars.add_task(name, start=False, total=folds) for name in learners]
        self._bars.start()

    def began(self, learner: int) -> None:
        self._task, self._tenths = self._tasks[learner], 0
        self._bars.start_task(self._task)

    def trained(self, folds: float) -> None:
        # A sum of fractions can fall just short of the total.
        self._bars.advance(self._task, folds + 1e-9)
        task = self._bars.tasks[self._task]
        # A log file shows no bar, so it gets a line now and then.
        if not self._console.is_terminal and self._tenths + 2 <= task.percentage // 10 < 10:
            self._tenths = int(task.percentage // 10)
            left = f", {task.time_remaining:.0f} s left" if task.time_remaining else ""
            self._say(f"{task.description}: {task.percentage:.0f}%{left}")

    def show(self, run: Run) -> None:
        self._console.print(_summary(run))
        targets, classes = run.results["target"].nunique(), len(run.info["data"]["classes"])
        self._say(
            f"Mean ± standard deviation over {targets} target{'s' * (targets > 1)}, "
            f"{run.info['settings']['protocol']}. Balanced chance: {100 / classes:.1f} %."
        )
        if not run.info["measures_transfer"]:
            self._say("The same people are trained on and scored: this does NOT measure transfer.")
        if run.info["data"]["simulated"]:
            self._say(_SIMULATED)
        self._say(f"Saved in {run.folder}")

    def _say(self, line: str) -> None:
        self._console.print(line, soft_wrap=True)


def _left_out(items: Sequence[LeftOut]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for item in items:
        by_reason[item.reason].append(item)
    for reason, group in by_reason.items():
        paths = list(dict.fromkeys(item.path for item in group))
        channels = ", ".join(dict.fromkeys(item.channel for item in group))
        seconds = sum(item.seconds for item in group)
        what = f"channel {channels} of " if channels else f"{seconds:.1f} s of " * (seconds > 0)
        yield f"{reason}: {what}{', '.join(paths) if len(paths) <= 3 else f'{len(paths)} files'}"


def _summary(run: Run) -> Table:
    names = [Column(name, overflow="fold") for name in ("method", "model", "target data")]
    numbers = [Column(name, justify="right") for name in ("balanced accuracy %", "accuracy %")]
    table = Table(*names, *numbers, box=box.SIMPLE_HEAD)
    for key, folds in run.results.groupby(["method", "model", "target_data"], sort=False):
        subjects = 100 * folds.groupby("target")[["balanced_accuracy", "accuracy"]].mean()
        cells = [
            f"{each.mean():.1f}" + f" ± {each.std():4.1f}" * (len(each) > 1)
            for _, each in subjects.items()
        ]
        table.add_row(*key, *cells)
    return table
