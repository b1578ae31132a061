import logging
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from jaxeeg import TrainingError, backend
from jaxeeg.learners.gradient import sweep as sweeping
from jaxeeg.learners.gradient.packing import Packer
from jaxeeg.learners.planning import make_learners
from jaxeeg.parallel.devices import replicate, widest
from jaxeeg.parallel.grid import Grid, Resources
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings
from jaxeeg.store.snapshots import Snapshots, name_of
from tests.helpers import assert_trees_close

SETTINGS = Settings(method="dsan", steps=12, batch_size=8)


@pytest.fixture(scope="module")
def job(windows):
    (learner,) = make_learners(SETTINGS, windows)
    tasks = [split.task for split in make_splits(windows, SETTINGS)]
    assert len({len(task.score) for task in tasks}) == 5

    def train(tasks=tasks, devices=1, **options):
        resources = Resources(jax.devices()[:devices], **options)
        arguments = learner, windows.signals, windows.fingerprints, tasks
        outcomes = sweeping.sweep(*arguments, resources)
        return [trained for _, trained in outcomes]

    return SimpleNamespace(learner=learner, tasks=tasks, train=train, in_sequence=train())


def assert_same_folds(actual, expected):
    for one, other in zip(actual, expected, strict=True):
        np.testing.assert_allclose(one.probabilities, other.probabilities, atol=1e-4)
        assert_trees_close(one.weights, other.weights, 1e-3)


def test_a_fold_alone_gives_what_it_gives_among_others(job):
    assert_same_folds(job.train(job.tasks[3:4]), job.in_sequence[3:4])
    assert np.ptp(job.in_sequence[3].probabilities[:, 0]) > 0.02


@pytest.mark.parametrize(("devices", "width"), [(2, 1), (4, 1), (2, 2)])
def test_any_layout_gives_the_same_folds_and_compiles_once(job, devices, width, caplog):
    reported = []
    with jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
        outcomes = job.train(devices=devices, width=width, progress=reported.append)
    assert_same_folds(outcomes, job.in_sequence)
    assert sum(reported) == pytest.approx(5)
    compiled = [line for line in caplog.messages if line.startswith("Finished XLA compilation")]
    assert len(compiled) == 3  # one each to start, to train and to finish


def test_a_lack_of_memory_narrows_the_sweep(job, monkeypatch):
    widths, over_folds, fits = [], Grid.over_folds, 1

    def limited(grid, function, axes):
        def refuse(*args):
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

        widths.append(grid.width)
        return over_folds(grid, function, axes) if grid.width <= fits else refuse

    monkeypatch.setattr(Grid, "over_folds", limited)
    assert_same_folds(job.train(width=5), job.in_sequence)
    assert list(dict.fromkeys(widths)) == [5, 2, 1]
    fits = 0
    with pytest.raises(TrainingError, match="single fold does not fit"):
        job.train()


def test_folds_go_on_from_their_own_snapshots(job, tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "_SECONDS_PER_CALL", 0)
    snapshots = Snapshots(tmp_path, seconds=1000)
    for task, steps in ((job.tasks[0], 7), (job.tasks[1], 3)):
        calls = []

        def interrupt(folds, calls=calls, steps=steps):
            calls += [folds] * (folds > 0)
            if len(calls) == steps:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            job.train([task, *job.tasks], progress=interrupt, snapshots=snapshots)
        assert snapshots.load(name_of(job.learner, task)).step == steps
    reported = []
    outcomes = job.train(devices=4, progress=reported.append, snapshots=snapshots)
    assert reported[0] == pytest.approx(10 / 12) and sum(reported) == pytest.approx(5)
    assert_same_folds(outcomes, job.in_sequence)
    assert_trees_close(outcomes[0].history, job.in_sequence[0].history)
    assert not list(tmp_path.iterdir())


def test_cpu_devices_share_one_copy_of_the_windows(windows):
    shards = replicate(windows.signals, jax.devices()).addressable_shards
    assert len(shards) == 4
    assert len({shard.data.unsafe_buffer_pointer() for shard in shards}) == 1


def test_the_width_follows_an_accelerators_memory(job, windows, monkeypatch):
    fold = Packer(job.learner, windows.signals, windows.fingerprints, job.tasks)(job.tasks[0])
    program = sweeping._step_program(job.learner, windows.signals, fold)

    def width(platform, memory):
        monkeypatch.setattr(backend, "tuned_for_cpu", lambda: platform == "cpu")
        device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": memory})
        return widest(device, lambda: program)

    assert width("cpu", 2**34) == width("gpu", 1000) == 1
    assert 10 < width("gpu", 2**30) < width("gpu", 2**34) / 10
