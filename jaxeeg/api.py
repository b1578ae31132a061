"""The entry points, one for each command. They join the work to the terminal."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import jax
import pandas as pd

from jaxeeg.data.catalogue import unlabelled
from jaxeeg.data.inspection import Inspection, inspect_data
from jaxeeg.data.loading import Data, load
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.fitting import fit_classifier, plan
from jaxeeg.deployment.model import Folder, Model, check_free, describe, load_model
from jaxeeg.errors import InputError, TrainingError, require
from jaxeeg.evaluation.comparison import Runs
from jaxeeg.evaluation.description import plain, provenance
from jaxeeg.evaluation.run import evaluate
from jaxeeg.evaluation.run_folder import REPORT, Run
from jaxeeg.learners.building import AnyMethod
from jaxeeg.learners.planning import pairings
from jaxeeg.reporting.page import write_report
from jaxeeg.reporting.terminal import Terminal
from jaxeeg.settings import Fitting, Preprocessing, Settings
from jaxeeg.store.tables import write_table


def load_windows(data: Data = "simulated", **options: Any) -> Windows:
    """The windows that `run` would use. The options are those of `inspect`.

    >>> load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10").signals.shape
    (20, 19, 256)
    """
    return load(data, Preprocessing.from_options(_checked(data, options)))


def inspect(data: Data, *, quiet: bool = False, **options: Any) -> Inspection:
    """Show what DATA, or a single recording, holds. Its problems are listed, not raised."""
    found = inspect_data(data, Preprocessing.from_options(_checked(data, options)))
    Terminal(quiet).inspected(found)
    return found


def run(
    data: Data = "simulated", out: Folder | None = None, *, quiet: bool = False, **options: Any
) -> Run:
    """Measure how well classifiers transfer to each subject, and save the run in `out`.

    Args:
        data: As on the command line; or what `load_windows` returned; or (X, y, metadata); or a
            list of rows such as ``{"recording": raw, "subject": "01", "label": "rest"}``.
        out: A folder; by default one under runs/. If it holds a run on the same data and settings,
            only the folds that it lacks are trained. A different run is never overwritten.
        quiet: Print nothing.
        options: Those of ``jaxeeg run --help``, with underscores: ``method=["source-only",
            "dsan"]``, ``batch_size=64``. A `Method` or a Flax module can stand in for a name.

    Raises:
        InputError: Before any training, if the data, an option or `out` cannot be used.
        TrainingError: At the end, if a fold diverged. The other folds are saved.
    """
    settings = Settings.from_options(_checked(data, options))
    leads = jax.process_index() == 0
    with Terminal(quiet or not leads) as terminal:
        finished = evaluate(data, None if out is None else Path(out), settings, terminal)
    if (finished.folder / "results.csv").exists():
        terminal.show(finished)
        if settings.report and leads and not (finished.folder / REPORT).exists():
            _add_report(finished, terminal)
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
        write_report(finished, finished.folder / REPORT)
    except Exception as error:  # whatever went wrong, hours of training must still be returned
        terminal.warn(f"The results are saved, but {REPORT} could not be made: {error!r}")


def report(runs: Runs, out: Folder, *, quiet: bool = False) -> Path:
    """Compare the methods of one run or of several, in one file.

    `out` ends in .html for the whole report, or in .md or .tex for its tables.
    """
    write_report(runs, Path(out))
    Terminal(quiet).saved(out)
    return Path(out)


def fit(
    data: Data, out: Folder | None = None, *, target: Any = (), quiet: bool = False, **options: Any
) -> Model:
    """Train a model on all of DATA, and save it in `out` if that is given.

    `target` is a new person's unlabelled recording, or a list of them, to adapt to. They must hold
    all states, in about the proportions of DATA. Without them the model is for anyone.
    """
    settings = Fitting.from_options(_checked(data, options))
    extra = unlabelled(target, settings)
    pairings(settings, bool(extra))
    if out is not None:
        check_free(out)
    with Terminal(quiet) as terminal:
        windows = load(data, settings, extra)
        own = (windows.table["subject"] == "").to_numpy()
        require(own.any() == bool(extra), "The target's recordings have no usable window.")
        sources, person = windows.take(~own), windows.take(own) if extra else None
        learner = plan(sources, bool(extra), settings)
        terminal.loaded(sources)
        terminal.planned([(learner.label, 1)])
        terminal.began(0)
        classifier = fit_classifier(learner, sources, person, settings.seed[0], terminal.trained)
    info = describe(classifier, settings, sources, person) | provenance(
        sources, settings, [classifier._learner]
    )
    model = Model(plain(info), classifier)
    if out is not None:
        model.save(out)
    terminal.fitted(model.info["target_windows"], learner.uses_target, bool(extra), out)
    return model


def calibrate(
    model: Folder | Model,
    recordings: Any,
    out: Folder | None = None,
    *,
    quiet: bool = False,
    **reading: Any,
) -> Model:
    """Suit a saved model to a further person, without retraining. See `Model.calibrate`."""
    opened, terminal = _opened(model), Terminal(quiet)
    windows = opened._windows(recordings, reading)
    result = opened._calibrate(windows, out)
    terminal.left_out(windows)
    terminal.fitted(len(windows), True, True, out)
    return result


def predict(
    model: Folder | Model,
    recordings: Any,
    out: Folder | None = None,
    *,
    quiet: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Probabilities for each window of one recording or a list of them, also as CSV in `out`."""
    if out is not None:
        _check_replaceable(Path(out))
    opened, terminal = _opened(model), Terminal(quiet)
    windows = opened._windows(recordings, reading)
    table = opened._predict(windows)
    if out is not None:
        write_table(Path(out), table)
    terminal.left_out(windows)
    terminal.predicted(table, out)
    return table


def _opened(model: Folder | Model) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _check_replaceable(file: Path) -> None:
    """Earlier predictions can be made again; a recording or a manifest cannot."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if file.exists():
            with file.open("rb") as stream:
                earlier = stream.read(21) in (b"", b"path,onset,predicted,")
            require(earlier, f"{file} exists and holds no predictions. Choose another --out.")
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}.") from error


def _checked(data: Data, options: dict[str, Any]) -> dict[str, Any]:
    if isinstance(data, Windows):
        for name in {field.name for field in fields(Preprocessing)} & set(options) - {"subjects"}:
            raise InputError(f"These windows are cut already; {name} cannot change them.")
    if isinstance(options.get("method"), AnyMethod):  # a tuple itself, but not one of methods
        return options | {"method": [options["method"]]}
    return options
