"""Many folds of a network through one compiled program."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr
from jaxtyping import Float

from jaxeeg.compiling import Program
from jaxeeg.learners.base import Pool, Trained
from jaxeeg.learners.gradient import loop
from jaxeeg.learners.gradient.early_stopping import hold_out, validation
from jaxeeg.learners.gradient.packing import Packed, Packer
from jaxeeg.learners.gradient.recipe import Recipe
from jaxeeg.parallel.devices import replicate, sharding
from jaxeeg.parallel.grid import Grid, Resources, in_rounds
from jaxeeg.protocols.folds import Fold

Values = Float[np.ndarray, "window ..."]
# The host hears back about this often, to show progress and to notice Ctrl-C.
_SECONDS_PER_CALL = 1.0


def sweep(
    recipe: Recipe, pool: Pool, values: Values, folds: Sequence[Fold], resources: Resources
) -> Iterator[tuple[int, Trained]]:
    """Train every fold, and yield each one's index with its outcome in NumPy arrays."""
    split = [hold_out(fold) if recipe.method.early_stopping else (fold, []) for fold in folds]
    # Only a method with parameters for each source needs a program for each number of sources.
    alike = defaultdict(list)
    for index, (fold, held) in enumerate(split):
        alike[len(fold.sources) * recipe.method.per_source, len(held)].append(index)

    def packed(group: list[Fold], indices: list[int]) -> Iterator[Packed]:
        trials = [trial for index in indices for trial, _ in split[index][1]]
        pack = Packer(recipe, pool, values, group + trials)
        for fold, held in (split[index] for index in indices):
            yield pack(fold)._replace(validation=validation(pool, pack, held) if held else None)

    for indices in alike.values():
        group = [split[index][0] for index in indices]
        outcomes = sweep_packed(recipe, values, group, packed(group, indices), resources)
        yield from zip(indices, outcomes, strict=True)


def sweep_packed(
    recipe: Recipe,
    values: Values,
    folds: Sequence[Fold],
    packed: Iterator[Packed],
    resources: Resources,
) -> Iterator[Trained]:
    names = [recipe.snapshot_name(fold) for fold in folds]
    outcomes = in_rounds(
        partial(_Rounds, recipe, values, resources),
        lambda named: step_program(recipe, values, named[1]),
        zip(names, packed, [fold.number for fold in folds], strict=True),
        len(folds),
        resources,
    )
    for name, fold, trained in zip(names, folds, outcomes, strict=True):
        yield trained.cut_to(len(fold.scored))
        if resources.snapshots:
            resources.snapshots.release(name)


class _Rounds:
    """Trains as many folds as the grid holds, each from its snapshot if it has one."""

    def __init__(self, recipe: Recipe, values: Values, resources: Resources, grid: Grid) -> None:
        self._steps, self._resources, self._grid = recipe.steps, resources, grid
        self._values, self._stride = replicate(values, grid.devices), 1

        def over_folds(part: Callable[..., Any], *axes: int | None, brief: bool) -> Program:
            name = recipe.program and (recipe.program, recipe.name, part)
            return grid.over_folds(partial(part, recipe), axes, brief, name)

        self._start = over_folds(loop.start, None, 0, brief=True)
        self._advance = over_folds(loop.advance, None, 0, 0, None, brief=False)
        self._finish = over_folds(loop.finish, None, 0, 0, brief=True)

    def __call__(self, named: list[tuple[str, Packed, int | None]]) -> list[Trained]:
        (names, packed, numbers), snapshots = zip(*named, strict=True), self._resources.snapshots
        folds = self._grid.stack(packed)
        saved = [snapshots.load(name) if snapshots else None for name in names]
        starts = np.array([each.step if each else 0 for each in saved])
        self._resources.progress(int(starts.sum()) / self._steps)
        # The two change together, so that Ctrl-C cannot fall between them.
        done, state = 0, self._start(self._values, folds)
        # These two compile at once, and the second may go on while training begins.
        self._advance.prepare(self._values, folds, state, self._span(0, 0))
        self._finish.prepare(self._values, folds, state)
        last_saved = time.monotonic()

        def save() -> None:
            if snapshots:
                each = self._grid.apart(state, len(names))
                for index in np.flatnonzero(starts < done):
                    snapshots.save(names[index], done, each[index])

        try:
            # A fold that is further on idles along, and joins when the others reach its step.
            for stop in sorted({*starts.tolist(), self._steps}):
                while starts.min() < stop and done < stop:
                    before, (done, state) = done, self._advanced(folds, state, done, stop)
                    busy = int(np.sum(starts < stop))
                    self._resources.progress(busy * (done - before) / self._steps)
                    self._tell(state, np.where(starts < stop, numbers, None), range(before, done))
                    if snapshots and time.monotonic() - last_saved >= snapshots.seconds:
                        save()
                        last_saved = time.monotonic()
                done, state = stop, self._joined(state, saved, stop)
        except KeyboardInterrupt:
            save()
            raise
        if snapshots and snapshots.lasting:
            save()
        return self._grid.apart(self._finish(self._values, folds, state), len(names))

    def _tell(self, state: loop.State, numbers: Any, steps: range) -> None:
        """Report these steps' losses for each fold that has a number, if anybody listens."""
        if (tell := self._resources.losses) is None:
            return
        histories = self._grid.apart(state.history, len(numbers))
        for number, history in zip(numbers, histories, strict=True):
            for at in steps if number is not None else ():
                terms = {name: float(each[at]) for name, each in history.items()}
                terms.pop(loop.VALIDATION, None)  # it is filled in later
                tell(number, at + 1, terms)

    def _advanced(
        self, folds: Packed, state: loop.State, done: int, stop: int
    ) -> tuple[int, loop.State]:
        until, began = min(done + self._stride, stop), time.perf_counter()
        span = self._span(done, until)
        state = jax.block_until_ready(self._advance(self._values, folds, state, span))
        self._stride = max(
            1, round((until - done) / (time.perf_counter() - began) * _SECONDS_PER_CALL)
        )
        return until, state

    def _span(self, first: int, stop: int) -> jax.Array:
        return jax.device_put(np.array([first, stop], np.int32), sharding(self._grid.devices))

    def _joined(self, state: loop.State, saved: list[Any], step: int) -> loop.State:
        due = {index: each.leaves for index, each in enumerate(saved) if each and each.step == step}
        if not due:
            return state
        states = self._grid.apart(state, len(saved))
        for index, leaves in due.items():
            states[index] = jax.tree.unflatten(jax.tree.structure(state), leaves)
        return self._grid.stack(states)


def step_program(recipe: Recipe, values: Values, fold: Packed) -> Jaxpr:
    state = jax.eval_shape(partial(loop.start, recipe), values, fold)
    return jax.make_jaxpr(partial(loop.step, recipe))(values, fold, state, jnp.int32(0)).jaxpr
