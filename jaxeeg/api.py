"""The entry points. They join the evaluation to the terminal."""

import os
from pathlib import Path
from typing import Any

from jaxeeg.data.loading import Data, load
from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.evaluation.run import evaluate
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.report.terminal import Terminal
from jaxeeg.settings import Preprocessing, Settings
from jaxeeg.training.building import AnyMethod


def run(
    data: Data = "simulated",
    out: str | os.PathLike[str] | None = None,
    *,
    quiet: bool = False,
    **options: Any,
) -> Run:
    """Measure how well classifiers transfer to each subject, and save the run in `out`.

    Args:
        data: A manifest, "simulated", or what `load_windows` returned.
        out: A new or empty folder; by default one under runs/. If it holds this same run,
            finished, that run is returned. A different run is never overwritten.
        quiet: Print nothing.
        options: Those of ``jaxeeg run --help``, with underscores: ``method=["source-only",
            "dsan"]``, ``batch_size=64``. A `Method` or a Flax module can stand in for a name.

    Raises:
        InputError: Before any training, if the data, an option or `out` cannot be used.
        TrainingError: At the end, if a fold diverged.
    """
    if isinstance(options.get("method"), AnyMethod):  # a tuple itself, but not one of methods
        options["method"] = [options["method"]]
    settings = Settings.from_options(options)
    if isinstance(data, Windows):
        _refuse_preprocessing(options)
    with Terminal(quiet) as terminal:
        finished = evaluate(data, None if out is None else Path(out), settings, terminal)
    terminal.show(finished)
    return finished


def load_windows(data: Data = "simulated", **options: Any) -> Windows:
    """The windows that `run` would use. The options are those on subjects and preprocessing.

    >>> load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10").signals.shape
    (20, 19, 256)
    """
    how = Preprocessing.from_options(options)
    if isinstance(data, Windows):
        _refuse_preprocessing(options)
    return load(data, how)


def _refuse_preprocessing(options: dict[str, Any]) -> None:
    for name in ("window", "band", "sfreq", "reference"):
        require(name not in options, f"These windows are cut already; {name} cannot change them.")
