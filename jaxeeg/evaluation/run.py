"""The run: every learner on every fold that the folder lacks, shared among the hosts."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxeeg.data.loading import Data, load
from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, JaxeegError, TrainingError, require
from jaxeeg.evaluation import records, run_folder
from jaxeeg.evaluation.description import describe
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.learners.base import Trained
from jaxeeg.learners.choosing import Job, Trainer, held_out_tasks
from jaxeeg.learners.gradient.learner import AnyLearner
from jaxeeg.learners.planning import make_learners, pairings
from jaxeeg.parallel import hosts
from jaxeeg.parallel.grid import Resources
from jaxeeg.protocols.splitting import Split, make_splits, with_unused_noted
from jaxeeg.settings import Settings
from jaxeeg.store import checkpoints, ledger
from jaxeeg.store.files import write_arrays
from jaxeeg.store.snapshots import Snapshots


class Observer(Protocol):
    """Hears how a run is going."""

    def loaded(self, windows: Windows) -> None: ...
    def found(self, folder: Path, done: int, wanted: int) -> None: ...
    def planned(self, sweeps: Sequence[tuple[str, int]]) -> None: ...
    def began(self, sweep: int) -> None: ...
    def trained(self, folds: float) -> None: ...


class _Work(NamedTuple):
    """A fold to train. `first` says whether it is the first of its block with this target."""

    fold: int
    learner: AnyLearner
    split: Split
    first: bool
    opens_block: bool


def evaluate(data: Data, out: Path | None, settings: Settings, observer: Observer) -> Run:
    """Folds that diverge are recorded in run.json, and raise nothing here."""
    windows, splits, learners = _prepare(data, settings)
    by_seed = {seed: [each for each in splits if each.seed == seed] for seed in settings.seed}
    own = describe(windows, settings, learners, len(splits) // len(by_seed))
    folder, leads = out or _default_folder(own), jax.process_index() == 0

    with ExitStack() as held:

        def claim() -> Any:
            info = held.enter_context(ledger.claim(folder, own))
            if lacking := ledger.lacking(folder, info, own["blocks"]):
                ledger.begin(folder, info)
            return info, lacking

        commands = hosts.exchange([ledger.identity(own), own["blocks"], str(folder)])
        require(
            all(each == commands[0] for each in commands),
            "The hosts differ in their data or options. Give all of them the same command.",
        )
        info, lacking = _on_all_hosts(claim if leads else lambda: None, folder)[0]
        observer.loaded(windows)
        work = _work(info, learners, by_seed)
        observer.found(folder, len(work) - len(lacking), len(work))

        def settle(running: bool = False) -> None:
            if leads:
                ledger.settle(folder, info, windows, running)

        def train() -> None:
            sweeps = _own_sweeps([work[fold] for fold in lacking])
            _train(sweeps, windows, settings, folder, observer, lambda: settle(running=True))

        try:
            _on_all_hosts(train, folder)
        except BaseException:
            with suppress(OSError):
                settle()
            raise
        _on_all_hosts(settle, folder)
    return run_folder.load_run(folder)


def _prepare(data: Data, settings: Settings) -> tuple[Windows, list[Split], list[AnyLearner]]:
    has_target = settings.target_data != "none"
    pairings(settings, has_target)
    windows = with_unused_noted(load(data, settings), settings)
    splits = make_splits(windows, settings)
    learners = make_learners(settings, windows, has_target)
    for learner in learners:
        require(
            has_target or not learner.uses_target,
            f"{learner.method.name} would use the target's windows, which --target-data none "
            "forbids. Use auto, source-only, riemann:align=false or a plain classifier, without "
            "--align or --target-norm.",
        )
    if any(learner.rivals for learner in learners):
        for split in splits:
            held_out_tasks(split.task)
    return windows, splits, learners


def _default_folder(info: dict[str, Any]) -> Path:
    stem = re.sub(r"\W+", "-", Path(info["data"]["name"].partition(":")[0]).stem)
    digest = hashlib.sha256(json.dumps([ledger.identity(info), info["blocks"]]).encode())
    return Path("runs") / f"{stem}-{digest.hexdigest()[:8]}"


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


def _work(
    info: dict[str, Any], learners: Sequence[AnyLearner], by_seed: dict[int, list[Split]]
) -> dict[int, _Work]:
    work = {}
    for learner in learners:
        for seed, splits in by_seed.items():
            block = {"method": learner.method.name, "model": learner.model_name, "seed": seed}
            seen: set[str] = set()
            for fold, split in zip(ledger.folds_of(info, block), splits, strict=True):
                work[fold] = _Work(fold, learner, split, split.target not in seen, not seen)
                seen.add(split.target)
    return work


def _own_sweeps(work: Sequence[_Work]) -> list[list[_Work]]:
    """This host's part of each group of folds that can share a program."""
    families = defaultdict(list)
    for each in work:
        families[each.learner.family].append(each)
    sweeps, count = [], jax.process_count()
    for turn, family in enumerate(families.values()):
        # Folds with the same sources stay together, since they may share their pretraining.
        order = sorted(range(len(family)), key=lambda index: family[index].split.sources)
        part = np.array_split(order, count)[(jax.process_index() + turn) % count]
        sweeps.append([family[index] for index in sorted(part)])
    return [sweep for sweep in sweeps if sweep]


def _train(
    sweeps: Sequence[Sequence[_Work]],
    windows: Windows,
    settings: Settings,
    folder: Path,
    observer: Observer,
    between_sweeps: Callable[[], None],
) -> None:
    observer.planned([(_title(sweep), len(sweep)) for sweep in sweeps])
    snapshots = Snapshots(folder / run_folder.UNFINISHED, settings.save_every)
    resources = Resources(width=settings.width, progress=observer.trained, snapshots=snapshots)
    train = Trainer(windows.signals, windows.fingerprints, resources)
    for index, sweep in enumerate(sweeps):
        if index:
            between_sweeps()
        observer.began(index)
        for place, chosen, trained in train([Job(each.learner, each.split.task) for each in sweep]):
            _save(sweep[place], chosen, trained, windows, settings, folder)


def _title(sweep: Sequence[_Work]) -> str:
    first, *others = dict.fromkeys(each.learner.label for each in sweep)
    return f"{first} and {len(others)} more" if others else first


def _save(
    work: _Work,
    chosen: AnyLearner,
    trained: Trained,
    windows: Windows,
    settings: Settings,
    folder: Path,
) -> None:
    """The record comes last, since it is what marks a fold as done."""
    fold, learner, split, first, opens_block = work
    record = records.make_record(fold, learner, chosen, split, settings, windows, trained)
    if trained.finite:
        if settings.checkpoints == "all" or (settings.checkpoints == "per-target" and first):
            classifier = checkpoints.Classifier(
                windows.classes, trained.history, chosen, trained.weights
            )
            checkpoints.save(run_folder.checkpoint_path(folder, fold), classifier)
        if opens_block:
            record |= records.sample_of(split, windows, trained)
    write_arrays(run_folder.record_path(folder, fold), record)
