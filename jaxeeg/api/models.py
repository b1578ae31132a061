"""A model for a new person: fitting, calibrating and predicting."""

from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from jaxeeg.deployment import fitting
from jaxeeg.deployment.model import Model, calibrated, load_model, predicted
from jaxeeg.deployment.person import recordings_of
from jaxeeg.errors import InputError, require
from jaxeeg.evaluation.callbacks import Callback, check_callback
from jaxeeg.formatting import caution, some
from jaxeeg.keywords import FittingOptions, ReadingOptions
from jaxeeg.paths import local_path, real_path
from jaxeeg.preprocessing.loading import Data, checked, load
from jaxeeg.protocols.target_data import NEW_PERSON
from jaxeeg.reporting.terminal import Terminal
from jaxeeg.settings import Fitting, Reading
from jaxeeg.settings.help import with_options
from jaxeeg.store.files import Folder
from jaxeeg.store.models import check_free
from jaxeeg.store.tables import write_table


@with_options(Fitting)
def fit(
    data: Data,
    out: Folder | None = None,
    *,
    target: Any = (),
    callback: Callback | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **options: Unpack[FittingOptions],
) -> Model:
    """Train a model on all of the data.

    Args:
        data: As for `run`.
        out: A new folder to save the model in.
        target: A new person's unlabelled recording, or a list of them, to adapt to. They must hold
            all states, or only the `baseline`. If `labelled`, a manifest of that person. Without
            a target the model is for anyone.
        callback: As for `run`. Nothing is scored, so its last call has empty scores.
        overwrite: Replace the model that `out` holds.
        quiet: Print nothing.

    Returns:
        The model.

    >>> import tempfile
    >>> from jaxeeg import load_windows
    >>> windows = load_windows("simulated:subjects=3,sessions=1,levels=2,seconds=10")
    >>> new = windows.table["subject"] == "S03"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = fit(windows[~new], folder, method="knn", align=True, quiet=True)
    ...     model = calibrate(load_model(folder), windows[new], quiet=True)
    >>> list(predict(model, windows[new], quiet=True))
    ['path', 'onset', 'predicted', 'p_high', 'p_low']
    """
    settings = Fitting.from_options(checked(data, options))
    extra = recordings_of(target, settings, settings.labelled and settings.hold_out is None)
    requested = fitting.request(settings, bool(extra))
    check_callback(callback)
    if out is not None:
        check_free(out, overwrite)
    with Terminal(quiet) as terminal:
        study = load(data, settings, extra)
        require(
            (NEW_PERSON in study.raw.subjects) == bool(extra),
            "The target's recordings have no usable window.",
        )
        plan = fitting.plan(study, requested, settings)
        terminal.loaded(plan.sources)
        terminal.planned([(plan.learner.label, 1)])
        terminal.began(0)
        classifier = fitting.train(plan, terminal.trained, callback)
    model = Model(fitting.describe(plan, classifier), classifier)
    if out is not None:
        model.save(out, overwrite=overwrite)
    _tell(terminal, model, plan.learner.uses_target, bool(len(plan.target)), out)
    return model


@with_options(Reading)
def calibrate(
    model: Folder | Model,
    recordings: Any,
    out: Folder | None = None,
    *,
    baseline: str | None = None,
    labelled: bool = False,
    quiet: bool = False,
    **reading: Unpack[ReadingOptions],
) -> Model:
    """Suit a model to a further person, without retraining. `fit` has an example.

    Args:
        model: A model or its folder.
        recordings: That person's, as `Model.calibrate` takes them.
        out: A new folder to save the result in.
        baseline: The one state that they hold, to be checked against the model's.
        labelled: Whether `recordings` is a manifest whose labels may be used.
        quiet: Print nothing.

    Returns:
        A model for that person.
    """
    terminal = Terminal(quiet)
    windows, result = calibrated(_opened(model), recordings, out, baseline, labelled, reading)
    terminal.left_out(windows)
    _tell(terminal, result, True, True, out)
    return result


@with_options(Reading)
def predict(
    model: Folder | Model,
    recordings: Any,
    out: Folder | None = None,
    *,
    smooth: float | None = None,
    timeline: Folder | None = None,
    online: bool | None = None,
    quiet: bool = False,
    **reading: Unpack[ReadingOptions],
) -> pd.DataFrame:
    """Classify each window of some recordings. `fit` has an example.

    Args:
        model: A model or its folder.
        recordings: One or a list of them.
        out: A CSV file to write. Only earlier predictions are replaced.
        smooth: Seconds to average over, or 0. Default: as fitted, and else each window alone.
        online: Whether the alignment follows the signal. The recordings are then one session, in
            their order. Default: as fitted.
        timeline: A .png, .pdf or .svg file in which to draw the probabilities over time.
        quiet: Print nothing.

    Returns:
        A row for each window: path, onset, predicted, and p_<class> for each class.
    """
    file = None if out is None else local_path(out, "--out")
    if file:
        _check_replaceable(file)
    picture = None if timeline is None else _picture_file(timeline)
    opened, terminal = _opened(model), Terminal(quiet)
    windows, table = predicted(opened, recordings, opened._over_time(smooth, online), reading)
    if file:
        write_table(real_path(file), table)
    terminal.left_out(windows)
    if "online" in table:
        terminal.say("Re-centred online, through the recordings in the order given.")
    if "smooth" in table:
        terminal.say(f"Smoothed over the past {table['smooth'].iloc[0]:g} s of each file.")
    for item in table.attrs["cautions"].items():
        terminal.warn(caution(item))
    terminal.predicted(table, out)
    if picture:
        from jaxeeg import figures  # Matplotlib takes half a second to import

        figures.timeline(table, out=picture)
        terminal.saved(picture)
    return table


def _picture_file(name: Folder) -> Path:
    file = local_path(name, "--timeline")
    require(
        file.suffix.lower() in (".png", ".pdf", ".svg"),
        f"--timeline {file} must end in .png, .pdf or .svg.",
    )
    return file


def _tell(
    terminal: Terminal, model: Model, uses_target: bool, has_target: bool, out: object
) -> None:
    terminal.say(_adaptation(model.info, uses_target, has_target))
    for item in model.cautions.items():
        terminal.warn(caution(item))
    terminal.saved(out)


def _adaptation(info: dict[str, Any], uses_target: bool, has_target: bool) -> str:
    """What a model has been adapted to, in a sentence."""
    count, baseline = info["target_windows"], info["baseline"]
    if info["calibration"] == "labelled":
        return f"Adapted to {some(count, 'window')}, whose labels were used."
    if count and baseline is not None:
        return f"Adapted to {some(count, 'window')}, all taken to be of the state {baseline}."
    if count:
        return (
            f"Adapted to {some(count, 'unlabelled window')}. If they are all of one state, the "
            "predictions will be wrong: for that, fit with --baseline."
        )
    if uses_target:
        wanted = "" if baseline is None else f", on a recording of {baseline}"
        return f"The sources stood in for a target. Calibrate this model to each person{wanted}."
    return "This method ignores the target. " * has_target + "The model is for anyone."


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
