"""Sends each learner of a run to the sweep that suits it, after any choice among its rivals."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, UInt64

from jaxeeg.errors import require
from jaxeeg.learners.base import Trained
from jaxeeg.learners.classical import sweep_classical
from jaxeeg.learners.gradient.learner import AnyLearner, ClassicalLearner, Signals
from jaxeeg.learners.gradient.packing import Task
from jaxeeg.learners.gradient.sweep import sweep
from jaxeeg.learners.two_stage import Pretrained, sweep_frozen
from jaxeeg.methods.parts.held_out import balanced
from jaxeeg.parallel.grid import Resources

# Sources that take turns as the target when rivals are compared.
_HELD_OUT = 3


class Job(NamedTuple):
    learner: AnyLearner
    task: Task


class Trainer:
    """Its learners share their steps and batch size, and so their pretraining."""

    def __init__(
        self, signals: Signals, fingerprints: UInt64[np.ndarray, "window"], resources: Resources
    ) -> None:
        self._signals, self._fingerprints = signals, fingerprints
        self._resources = resources
        self._pretrained: Pretrained = {}

    def __call__(self, jobs: Sequence[Job]) -> Iterator[tuple[int, AnyLearner, Trained]]:
        """Each job's index, the learner that was trained for it, and the outcome, in any order."""
        trials = [
            (index, rival, *trial)
            for index, job in enumerate(jobs)
            for rival in range(len(job.learner.rivals))
            for trial in held_out_tasks(job.task)
        ]
        resources = self._resources.scaled(len(jobs) / (len(jobs) + len(trials)))
        merits = [np.zeros(len(job.learner.rivals)) for job in jobs]
        tried = [Job(jobs[index].learner.rivals[rival], task) for index, rival, task, _ in trials]
        for place, trained in self._train(tried, resources.lasting()):
            index, rival, _, labels = trials[place]
            right = trained.probabilities.argmax(axis=1) == labels
            merits[index][rival] += balanced(labels) @ right if trained.finite else -np.inf
        jobs = [
            job._replace(learner=job.learner.rivals[merit.round(9).argmax()]) if merit.size else job
            for job, merit in zip(jobs, merits, strict=True)
        ]
        for index, trained in self._train(jobs, resources):
            yield index, jobs[index].learner, trained

    def _train(self, jobs: Sequence[Job], resources: Resources) -> Iterator[tuple[int, Trained]]:
        families = defaultdict(list)
        for index, job in enumerate(jobs):
            families[job.learner.family].append(index)
        for indices in families.values():
            for place, trained in self._sweep([jobs[index] for index in indices], resources):
                yield indices[place], trained

    def _sweep(self, jobs: Sequence[Job], resources: Resources) -> Iterator[tuple[int, Trained]]:
        learner = jobs[0].learner
        tasks = [
            task._replace(knobs=tuple(getattr(own, "knobs", {}).items())) for own, task in jobs
        ]
        if isinstance(learner, ClassicalLearner):
            return sweep_classical(learner, self._signals, self._fingerprints, tasks, resources)
        pool = learner.input.extract(self._signals)
        arguments = learner, pool, self._fingerprints, tasks, resources
        if learner.method.adapter:
            return sweep_frozen(*arguments, self._pretrained)
        return sweep(*arguments)


def held_out_tasks(task: Task) -> list[tuple[Task, Int[np.ndarray, "row"]]]:
    """Tasks in which one source is the target, each with that source's labels."""
    trials = []
    for held in np.random.default_rng(task.seed).permutation(len(task.sources)):
        sources, labels = (each[:held] + each[held + 1 :] for each in (task.sources, task.labels))
        if labels and len(np.unique(np.concatenate(labels))) > 1:
            rows = task.sources[held]
            trials.append((Task(sources, labels, rows, rows, task.seed), task.labels[held]))
    require(
        trials,
        "Choosing among values (a/b) holds out a source, so every fold needs at least two. "
        "Name each value as a method of its own.",
    )
    return trials[:_HELD_OUT]
