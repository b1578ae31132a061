"""Sends each learner of a run to the sweep that suits it."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import UInt64

from jaxeeg.training.classical import sweep_classical
from jaxeeg.training.folds import Task
from jaxeeg.training.frozen import Pretrained, sweep_frozen
from jaxeeg.training.learner import AnyLearner, ClassicalLearner, Signals
from jaxeeg.training.outcomes import Trained
from jaxeeg.training.sweep import Resources, sweep


class Trainer:
    """Its learners share their steps, batch size and learning rate, and so their pretraining."""

    def __init__(
        self, signals: Signals, fingerprints: UInt64[np.ndarray, "window"], resources: Resources
    ) -> None:
        self._signals, self._fingerprints = signals, fingerprints
        self._resources = resources
        self._pretrained: Pretrained = {}

    def __call__(self, learner: AnyLearner, tasks: Sequence[Task]) -> Iterator[tuple[int, Trained]]:
        """Each task's index and outcome, in any order."""
        if isinstance(learner, ClassicalLearner):
            return sweep_classical(
                learner, self._signals, self._fingerprints, tasks, self._resources
            )
        pool = learner.input.extract(self._signals)
        arguments = learner, pool, self._fingerprints, tasks, self._resources
        if learner.method.adapter:
            return sweep_frozen(*arguments, self._pretrained)
        return sweep(*arguments)
