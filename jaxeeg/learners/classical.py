"""The sweep of a method without a network: features by domain, transfer by fold, a classifier."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, repeat, tee
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, UInt64
from threadpoolctl import threadpool_limits

from jaxeeg.features.alignment import feature_moments, z_score, z_scorer
from jaxeeg.features.sets import Features, State
from jaxeeg.learners.base import Trained, Weights
from jaxeeg.learners.gradient.learner import ClassicalLearner
from jaxeeg.learners.gradient.packing import Rows, Task
from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classical import Decoder, Transferred
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.parallel.grid import Resources, map_folds


class _Fold(NamedTuple):
    source: Features
    labels: Int[np.ndarray, "window"]
    origins: Int[np.ndarray, "window"]
    adapt: Features
    score: Features
    state: State
    sample: Rows


def sweep_classical(
    learner: ClassicalLearner,
    signals: Float[np.ndarray, "window channel time"],
    fingerprints: UInt64[np.ndarray, "window"],
    tasks: Sequence[Task],
    resources: Resources,
) -> Iterator[tuple[int, Trained]]:
    folds: Iterator[_Fold] = map(
        _Assembler(learner, signals, fingerprints, tasks, resources), tasks
    )
    transfers: Iterator[Transferred | None] = repeat(None)
    if transfer := learner.method.transfer:

        def exact(domains: Domains) -> Transferred:
            with jax.default_matmul_precision("highest"):
                return transfer(domains)

        folds, again = tee(folds)
        padded = map(_padder(tasks, learner.n_classes), again)
        transfers = map_folds(exact, padded, len(tasks), resources)

    # scikit-learn runs on the host, where each CPU device stands for a core.
    workers = len(resources.devices or jax.local_devices())
    jobs = zip(repeat(learner), tasks, folds, transfers)
    with ThreadPoolExecutor(workers) as threads, threadpool_limits(1):
        done = 0
        while group := list(islice(jobs, workers)):
            outcomes = list(threads.map(lambda job: _finish(*job), group))
            resources.progress(len(group))
            yield from enumerate(outcomes, done)
            done += len(group)


def _finish(
    learner: ClassicalLearner, task: Task, fold: _Fold, transferred: Transferred | None
) -> Trained:
    source, kept = fold.source, None
    variables: dict[str, Any] = {}
    used = np.ones(len(source), bool)
    if transferred:
        source, variables["map"] = (
            np.asarray(transferred.source[: len(source)]),
            transferred.target_map,
        )
        if transferred.kept is not None:
            kept = np.array(transferred.kept[: len(task.sources)])
            if len(set(fold.labels[kept[fold.origins]])) < len(set(fold.labels)):
                kept[:] = True  # no class may be lost with the sources that hold it
            used = kept[fold.origins]
    if not np.isfinite(source).all():
        return Trained(
            Weights({}, {}, {}), np.full((len(fold.score), learner.n_classes), np.nan), {}, {}
        )
    x, labels, origins = source[used], fold.labels[used], fold.origins[used]
    if isinstance(classifier := learner.method.classifier, Decoder):
        classes, compact = np.unique(labels, return_inverse=True)
        seen = len(fold.adapt) * classifier.adapts
        arrays = classifier.train(x, compact, origins, seen) | {"classes": classes}
        arrays = classifier.adapt(arrays, fold.adapt)
    else:
        variables["scorer"] = z_scorer(feature_moments(x)).astype(np.float32)
        x = z_score(variables["scorer"], x)
        arrays = classifiers.train(classifier, x, labels, origins, task.seed[0])
    weights = Weights(variables, arrays, fold.state)
    outputs, sampled = learner.classify(weights, fold.score), source[: len(fold.sample)]
    if "scorer" in variables:
        sampled = z_score(variables["scorer"], sampled)
    target = outputs["features"][fold.sample]
    sample = {"features": np.stack([np.resize(sampled, target.shape), target])}
    return Trained(weights, outputs["probabilities"], {}, sample, kept)


class _Assembler:
    """Gives each task its features. Under alignment, a domain's are computed once for all folds."""

    def __init__(
        self,
        learner: ClassicalLearner,
        signals: Float[np.ndarray, "window channel time"],
        fingerprints: UInt64[np.ndarray, "window"],
        tasks: Sequence[Task],
        resources: Resources,
    ) -> None:
        self._learner, self._set, self._fingerprints = learner, learner.features, fingerprints
        self._values = self._set.extract(signals)
        self._map_over = lambda function, items: list(
            map_folds(function, iter(items), len(items), resources)
        )
        self._states: dict[bytes, State] = {}
        self._features: dict[bytes, Features] = {}
        if learner.method.align:
            domains = {
                rows.tobytes(): rows for task in tasks for rows in (*task.sources, task.adapt)
            }
            self._states = dict(zip(domains, self._fit(list(domains.values())), strict=True))
            with ThreadPoolExecutor(len(resources.devices or jax.local_devices())) as threads:
                features = threads.map(self._transform, self._states.values(), domains.values())
                self._features = dict(zip(domains, features, strict=True))

    def __call__(self, task: Task) -> _Fold:
        rows = np.concatenate(task.sources)
        if self._learner.method.align:
            state = self._states[task.adapt.tobytes()]
            keys = [each.tobytes() for each in task.sources]
            source = np.concatenate(
                [self._set.match(self._features[key], self._states[key], state) for key in keys]
            )
            adapt = self._features[task.adapt.tobytes()]
        else:
            (state,) = self._fit([rows])
            source = self._transform(state, rows)
            adapt = self._transform(state, task.adapt) if len(task.adapt) else source[:0]
        score = (
            adapt if np.array_equal(task.adapt, task.score) else self._transform(state, task.score)
        )
        origins = np.repeat(np.arange(len(task.sources)), list(map(len, task.sources)))
        order = self._order(rows)
        labels = np.concatenate(task.labels)[order]
        adapt, sample = adapt[self._order(task.adapt)], task.sample(self._fingerprints)[1]
        return _Fold(source[order], labels, origins[order], adapt, score, state, sample)

    def _order(self, rows: Rows) -> Rows:
        return np.argsort(self._fingerprints[rows], kind="stable")

    def _fit(self, domains: Sequence[Rows]) -> Sequence[State]:
        return self._set.fit(
            [self._values[rows[self._order(rows)]] for rows in domains], self._map_over
        )

    def _transform(self, state: State, rows: Rows) -> Features:
        return self._set.transform(state, self._values[rows])


def _padder(tasks: Sequence[Task], n_classes: int) -> Callable[[_Fold], Domains]:
    sources = max(sum(map(len, task.sources)) for task in tasks)
    domains = max(len(task.sources) for task in tasks)
    targets = max(len(task.adapt) for task in tasks)

    def padded(array: np.ndarray, length: int) -> Any:
        return np.pad(
            array.astype(np.float32), [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1)
        )

    return lambda fold: Domains(
        padded(fold.source, sources),
        padded(np.eye(n_classes)[fold.labels], sources),
        padded(np.eye(domains)[fold.origins], sources),
        padded(fold.adapt, targets),
        padded(np.ones(len(fold.adapt)), targets),
    )
