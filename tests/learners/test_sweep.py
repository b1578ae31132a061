from types import SimpleNamespace

import jax
import numpy as np
import pytest

from jaxeeg import TrainingError, backend
from jaxeeg.learners.gradient import sweep as sweeping
from jaxeeg.learners.gradient.packing import Packer
from jaxeeg.parallel.devices import capacity, replicate
from jaxeeg.parallel.grid import Grid, Resources
from jaxeeg.store.runs import Snapshots
from tests.helpers import assert_trees_close, compilations, planned


@pytest.fixture(scope="module")
def sweep(windows):
    learner, pool, folds = planned(windows, method="dsan", steps=12, batch_size=8)
    assert len({len(fold.scored) for fold in folds}) == 5

    def train(folds=folds, devices=1, **options):
        resources = Resources(jax.devices()[:devices], **options)
        outcomes = learner.fit(pool, folds, resources)
        return [trained for _, trained in outcomes]

    return SimpleNamespace(
        learner=learner, pool=pool, folds=folds, train=train, in_sequence=train()
    )


def assert_same_folds(actual, expected):
    for one, other in zip(actual, expected, strict=True):
        np.testing.assert_allclose(one.probabilities, other.probabilities, atol=1e-4)
        assert_trees_close(one.weights, other.weights, 1e-3)


def test_a_fold_alone_gives_what_it_gives_among_others(sweep):
    assert_same_folds(sweep.train(sweep.folds[3:4]), sweep.in_sequence[3:4])
    assert np.ptp(sweep.in_sequence[3].probabilities[:, 0]) > 0.02


@pytest.mark.parametrize(("devices", "width"), [(2, 1), (4, 1), (2, 2)])
def test_any_layout_gives_the_same_folds_and_compiles_once(sweep, devices, width):
    reported = []
    with compilations() as compiled:
        outcomes = sweep.train(devices=devices, width=width, progress=reported.append)
    assert_same_folds(outcomes, sweep.in_sequence)
    assert sum(reported) == pytest.approx(5)
    assert len(compiled) <= 3  # one each to start, to train and to finish


def test_a_lack_of_memory_narrows_the_sweep(sweep, monkeypatch):
    widths, over_folds, fits = [], Grid.over_folds, 1

    def limited(grid, *arguments):
        def refuse(*args):
            kind = ValueError if grid.width == 2 else jax.errors.JaxRuntimeError
            raise kind("RESOURCE_EXHAUSTED: Out of memory")

        widths.append(grid.width)
        return over_folds(grid, *arguments) if grid.width <= fits else refuse

    monkeypatch.setattr(Grid, "over_folds", limited)
    assert_same_folds(sweep.train(width=5), sweep.in_sequence)
    assert list(dict.fromkeys(widths)) == [5, 2, 1]
    fits = 0
    with pytest.raises(TrainingError, match="single fold does not fit"):
        sweep.train()


def test_folds_go_on_from_their_own_snapshots(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "_SECONDS_PER_CALL", 0)
    snapshots = Snapshots(tmp_path, seconds=1000)
    for fold, steps in ((sweep.folds[0], 7), (sweep.folds[1], 3)):
        calls = []

        def interrupt(folds, calls=calls, steps=steps):
            calls += [folds] * (folds > 0)
            if len(calls) == steps:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            sweep.train([fold, *sweep.folds], progress=interrupt, snapshots=snapshots)
        assert snapshots.load(sweep.learner.recipe.snapshot_name(fold)).step == steps
    reported = []
    outcomes = sweep.train(devices=4, progress=reported.append, snapshots=snapshots)
    assert reported[0] == pytest.approx(10 / 12) and sum(reported) == pytest.approx(5)
    assert_same_folds(outcomes, sweep.in_sequence)
    assert_trees_close(outcomes[0].history, sweep.in_sequence[0].history)
    assert not list(tmp_path.iterdir())


def test_cpu_devices_share_one_copy_of_the_windows(windows):
    shards = replicate(windows.signals, jax.devices()).addressable_shards
    assert len(shards) == 4
    assert len({shard.data.unsafe_buffer_pointer() for shard in shards}) == 1


def test_the_width_follows_an_accelerators_memory(sweep, windows, monkeypatch):
    fold = Packer(sweep.learner.recipe, sweep.pool, windows.signals, sweep.folds)(sweep.folds[0])
    program = sweeping.step_program(sweep.learner.recipe, windows.signals, fold)

    def width(platform, memory):
        monkeypatch.setattr(backend, "tuned_for_cpu", lambda: platform == "cpu")
        device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": memory})
        return capacity([device], None, lambda: program)[1]

    assert width("cpu", 2**34) == width("gpu", 1000) == 1
    assert 10 < width("gpu", 2**30) < width("gpu", 2**34) / 10
