"""Looking at data, measuring transfer, and reporting on it."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

import jax

from jaxeeg.data.windows import Windows
from jaxeeg.errors import TrainingError, require
from jaxeeg.evaluation.callbacks import Callback, check_callback
from jaxeeg.evaluation.cautions import cautions_of
from jaxeeg.evaluation.comparison import Runs
from jaxeeg.evaluation.run import evaluate
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.evaluation.similarity import SpectralDistances
from jaxeeg.keywords import PreprocessingOptions, SettingsOptions, SplittingOptions
from jaxeeg.paths import local_path
from jaxeeg.preprocessing.inspection import Inspection, inspect_data
from jaxeeg.preprocessing.loading import Data, checked, load
from jaxeeg.protocols.folds import Split
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.reporting.page import write_report
from jaxeeg.reporting.terminal import Terminal
from jaxeeg.settings import Preprocessing, Settings, Splitting
from jaxeeg.settings.help import naming_keywords, with_options
from jaxeeg.store.files import Folder
from jaxeeg.store.runs import REPORT


@with_options(Preprocessing)
def load_windows(data: Data = "simulated", **options: Unpack[PreprocessingOptions]) -> Windows:
    """Read, clean and cut recordings into windows, each person's from all of their own.

    Args:
        data: As for `run`.

    Returns:
        The windows of all subjects.

    >>> load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10").signals.shape
    (20, 19, 256)
    """
    return load(data, Preprocessing.from_options(checked(data, options))).whole


@with_options(Preprocessing)
def inspect(
    data: Data, *, quiet: bool = False, **options: Unpack[PreprocessingOptions]
) -> Inspection:
    """Show what data hold, before anything is trained.

    Args:
        data: As for `run`, or a single recording.
        quiet: Print nothing.

    Returns:
        What was found. Problems are listed, not raised.

    >>> inspect("simulated:subjects=2,sessions=1,seconds=10", quiet=True).problems
    ()
    """
    found = inspect_data(data, Preprocessing.from_options(checked(data, options)))
    if found.windows is not None:
        found = replace(found, cautions=cautions_of(found.windows))
    Terminal(quiet).inspected(found)
    return found


@with_options(Splitting)
def splits(windows: Windows, *, seed: int = 0, **options: Unpack[SplittingOptions]) -> list[Split]:
    """The splits of a protocol, as `run` makes them.

    Args:
        windows: What `load_windows` returned.
        seed: Draws a share of the target, or some of the sources, where options ask for that.

    Returns:
        One for each row that a method gets in results.csv, in that order.

    >>> windows = load_windows("simulated:subjects=3,sessions=1,levels=2,seconds=10")
    >>> splits(windows, protocol="one-to-one", targets="S01")[1]
    <Split for S01: 10 windows seen, 10 scored, 10 from S03>
    """
    require(isinstance(windows, Windows), "splits takes what load_windows returns.")
    distances = SpectralDistances(windows.take)
    return make_splits(windows, Splitting.from_options(options), seed, distances)


@with_options(Settings)
def run(
    data: Data = "simulated",
    out: Folder | None = None,
    *,
    callback: Callback | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **options: Unpack[SettingsOptions],
) -> Run:
    """Measure how well classifiers transfer to each subject, and save the run in `out`.

    A `Method`, a scikit-learn classifier or a Flax module can stand where a name goes.

    Args:
        data: As on the command line; or what `load_windows` returned; or (X, y, metadata); or a
            list of rows such as ``{"recording": raw, "subject": "01", "label": "rest"}``.
        out: A folder; by default one under runs/. If it holds a run on the same data and settings,
            only the folds that it lacks are trained. A different run is refused, unless no fold of
            it has finished.
        callback: Is called with a dict of "method", "model", "target", "seed", "fold", "step",
            "losses" and "scores": for each training step with the terms of the loss, and when a
            fold ends with its scores. The scores are None before that.
        overwrite: Replace the run that `out` holds.
        quiet: Print nothing.

    Returns:
        The saved run.

    Raises:
        InputError: Before any training, if the data, an option or `out` cannot be used.
        TrainingError: At the end, if a fold diverged. The other folds are saved.

    >>> import tempfile
    >>> from jaxeeg import load_run
    >>> data = "simulated:subjects=2,sessions=1,levels=2,seconds=10"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = run(data, folder, method="knn", report=False, quiet=True)
    ...     load_run(folder).results["target"].tolist()
    ['S01', 'S02']
    """
    check_callback(callback)
    settings = Settings.from_options(checked(data, options))
    folder, leads = None if out is None else local_path(out, "--out"), jax.process_index() == 0
    with Terminal(quiet or not leads) as terminal:
        finished = evaluate(data, folder, settings, terminal, callback, overwrite)
    if (finished.folder / "results.csv").exists():
        terminal.show(finished)
        if settings.report and leads and not (finished.folder / REPORT).exists():
            _add_report(finished, terminal)
        if (finished.folder / REPORT).exists():
            terminal.say(f"The report is {finished.folder / REPORT}")
    if diverged := finished.info["diverged"]:
        first, folds = diverged[0], len(finished.info["blocks"]) * finished.info["folds_per_block"]
        raise TrainingError(
            f"Training gave non-finite values in {len(diverged)} of {folds} folds (first: "
            f"{first['method']} on {first['model']} for {first['target']}). Any other folds are "
            f"saved in {finished.folder}. Try a lower --learning-rate."
        )
    return finished


def _add_report(finished: Run, terminal: Terminal) -> None:
    try:
        write_report(finished, finished.folder / REPORT, slow=False)
    except Exception as error:  # whatever went wrong, hours of training must still be returned
        terminal.warn(f"The results are saved, but {REPORT} could not be made: {error!r}")


@naming_keywords()
def report(runs: Runs, out: Folder, *, quiet: bool = False) -> Path:
    """Compare the methods of one run or of several, in one file.

    Args:
        runs: A run or its folder, or a list of them.
        out: Ends in .html for the whole report, or in .md or .tex for its tables.
        quiet: Print nothing.

    Returns:
        The file's path.

    >>> import tempfile
    >>> data = "simulated:subjects=2,sessions=1,levels=2,seconds=10"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     done = run(data, folder, method="knn", report=False, quiet=True)
    ...     report(done, f"{folder}/tables.md", quiet=True).name
    'tables.md'
    """
    file = local_path(out, "--out")
    write_report(runs, file)
    Terminal(quiet).saved(file)
    return file
