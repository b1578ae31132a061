"""The run: every learner on every fold that the folder lacks, shared among the hosts."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import jax
import numpy as np

from jaxeeg.backend import without_mesh
from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, JaxeegError, TrainingError, require
from jaxeeg.evaluation import records
from jaxeeg.evaluation.callbacks import Callback, steps_in, tell
from jaxeeg.evaluation.comparison import SCORES_AND_ERROR
from jaxeeg.evaluation.description import BY_FOLD, describe
from jaxeeg.evaluation.run_folder import Run, load_run
from jaxeeg.evaluation.schedule import Schedule
from jaxeeg.learners.base import Learner, Pool, Trained
from jaxeeg.learners.choosing import fit_folds
from jaxeeg.learners.classifier import Classifier
from jaxeeg.learners.requests import requests
from jaxeeg.parallel import hosts
from jaxeeg.parallel.grid import Resources
from jaxeeg.preprocessing.loading import Data, load
from jaxeeg.preprocessing.study import Study, UncleanedStudy
from jaxeeg.settings import Settings
from jaxeeg.store import checkpoints, ledger, runs
from jaxeeg.store.files import write_arrays
from jaxeeg.store.runs import Snapshots, same_data


class Observer(Protocol):
    """Hears how a run is going."""

    def loaded(self, windows: Windows) -> None: ...
    def found(self, folder: Path, done: int, wanted: int) -> None: ...
    def planned(self, sweeps: Sequence[tuple[str, int]]) -> None: ...
    def began(self, sweep: int) -> None: ...
    def trained(self, folds: float) -> None: ...


@without_mesh()
def evaluate(
    data: Data,
    out: Path | None,
    settings: Settings,
    observer: Observer,
    callback: Callback | None = None,
    overwrite: bool = False,
) -> Run:
    """Folds that diverge are recorded in run.json, and raise nothing here."""
    hosts.meet()
    continued = out and not overwrite and ledger.has_results(out)
    schedule, own = _planned(data, settings, out if continued else None)
    folder, leads = out or ledger.default_folder(own), jax.process_index() == 0

    with ExitStack() as held:

        def claim() -> Any:
            info = held.enter_context(ledger.claim(folder, own, overwrite))
            if lacking := ledger.lacking(folder, info, own["blocks"]):
                ledger.begin(folder, info)
            return info, lacking

        _check_alike(own, folder)
        info, lacking = _on_all_hosts(claim if leads else lambda: None, folder)[0]
        observer.loaded(schedule.windows)
        schedule.blocks = info["blocks"]
        wanted = len(own["blocks"]) * own["folds_per_block"]
        observer.found(folder, wanted - len(lacking), wanted)

        def settle(running: bool = False) -> None:
            if leads:
                records.settle(folder, info, schedule, running)

        def train() -> None:
            sweeps = _own_sweeps(schedule, lacking)
            _train(schedule, sweeps, folder, observer, lambda: settle(running=True), callback)

        try:
            _on_all_hosts(train, folder)
        except BaseException:
            with suppress(OSError):
                settle()
            raise
        _on_all_hosts(settle, folder)
    return load_run(folder)


def _planned(data: Data, settings: Settings, out: Path | None) -> tuple[Schedule, runs.Info]:
    if out and (out / "run.json").is_file() and settings.align_by == "auto":
        begun = runs.read_info(out)
        if "align_by" not in begun["settings"]:
            settings = replace(settings, align_by=ledger.align_by_of(begun))
    requested = requests(settings, settings.target_data != "none", ledger.learners_in(out))
    study = _loaded(data, settings, out)
    schedule = Schedule(study, requested, settings)
    return schedule, describe(schedule, by_fold=isinstance(study, UncleanedStudy))


def _loaded(data: Data, settings: Settings, out: Path | None) -> Study:
    """A run that is continued is cleaned as it began, and keeps its order of classes."""
    if not (out and (out / "run.json").is_file()):
        return load(data, settings)
    begun = runs.read_info(out)["data"]
    study = load(data, settings if "cleaning" in begun else replace(settings, repair=False))
    if begun.get("cleaned") == BY_FOLD:
        return study
    return Study(replace(study.whole, class_order=tuple(begun["classes"])))


def _check_alike(own: runs.Info, folder: Path) -> None:
    command = [ledger.identity(own) | {"data": None}, own["blocks"], str(folder)]
    data = {key: own["data"][key] for key in ("digest", "sketch")}
    first, *others = hosts.exchange([command, data])
    require(
        all(each[0] == first[0] and same_data(each[1], first[1]) for each in others),
        "The hosts differ in their data or options. Give all of them the same command.",
    )


def _on_all_hosts(action: Callable[[], Any], folder: Path) -> list[Any]:
    """Each host's result. If one host fails, all of them raise its error."""
    result, failure = None, None
    try:
        result = action()
    except JaxeegError as error:
        failure = error
    except OSError as error:
        failure = JaxeegError(
            f"Could not write in {folder}: {error.strerror or error}. Finished folds are kept. "
            "Make room, or use --checkpoints none, and run the same command again."
        )
        failure.__cause__ = error
    outcomes = hosts.exchange([result, failure and [type(failure).__name__, str(failure)]])
    if failure:
        raise failure
    kinds = {kind.__name__: kind for kind in (InputError, TrainingError)}
    for _, elsewhere in outcomes:
        if elsewhere:
            raise kinds.get(elsewhere[0], JaxeegError)(elsewhere[1])
    return [result for result, _ in outcomes]


def _own_sweeps(schedule: Schedule, folds: Sequence[int]) -> list[list[int]]:
    """This host's part of each group of folds that can share a program."""
    families = defaultdict(list)
    for fold in folds:
        families[schedule.learner(fold).family, id(schedule.planned(fold).windows)].append(fold)
    sweeps, count = [], jax.process_count()
    for turn, family in enumerate(families.values()):
        # Folds with the same sources stay together, since they may share their pretraining.
        order = sorted(family, key=lambda fold: tuple(schedule.planned(fold).split.sources))
        part = set(np.array_split(order, count)[(jax.process_index() + turn) % count])
        sweeps.append([fold for fold in family if fold in part])
    return [sweep for sweep in sweeps if sweep]


def _train(
    schedule: Schedule,
    sweeps: Sequence[Sequence[int]],
    folder: Path,
    observer: Observer,
    between_sweeps: Callable[[], None],
    callback: Callback | None,
) -> None:
    settings, pools = schedule.settings, dict[int, Pool]()
    observer.planned([(_title(schedule, sweep), len(sweep)) for sweep in sweeps])
    snapshots = Snapshots(folder / runs.UNFINISHED, settings.save_every)
    resources = Resources(width=settings.width, progress=observer.trained, snapshots=snapshots)

    def report(sweep: Sequence[int], place: int, *news: Any) -> None:
        fold = sweep[place]
        target = schedule.planned(fold).split.target
        tell(callback, schedule.learner(fold), target, schedule.seed(fold), fold, *news)

    for index, sweep in enumerate(sweeps):
        if index:
            between_sweeps()
        observer.began(index)
        windows = schedule.planned(sweep[0]).windows
        pool = pools.setdefault(id(windows), Pool(windows.signals, windows.fingerprints))
        learners, folds = (
            list(map(schedule.learner, sweep)),
            [schedule.planned(x).fold for x in sweep],
        )
        heard = resources._replace(losses=partial(report, sweep) if callback else None)
        for place, chosen, trained in fit_folds(pool, learners, folds, heard):
            result = _save(schedule, sweep[place], chosen, trained, folder)
            scores = {name: result[name] for name in SCORES_AND_ERROR if name in result}
            report(sweep, place, steps_in(trained), {}, scores)


def _title(schedule: Schedule, sweep: Sequence[int]) -> str:
    first, *others = dict.fromkeys(schedule.learner(fold).label for fold in sweep)
    return f"{first} and {len(others)} more" if others else first


def _save(
    schedule: Schedule, fold: int, chosen: Learner, trained: Trained, folder: Path
) -> dict[str, Any]:
    """Return its row of results. The record comes last, since it is what marks a fold as done."""
    planned, record = schedule.planned(fold), records.make_record(schedule, fold, chosen, trained)
    if trained.finite:
        if schedule.keeps_checkpoint(fold):
            classifier = Classifier.of(planned, chosen, trained)
            checkpoints.write(runs.checkpoint_path(folder, fold), *classifier.stored())
        if schedule.opens_block(fold):
            record |= records.sample_of(planned.split, planned.windows, trained)
    write_arrays(runs.record_path(folder, fold), record)
    return records.result_of(record)
