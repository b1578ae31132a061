"""python experiments/own_sweep.py DATA OUT [STEPS]: EEGNet with LMMD from each source, vmapped."""

import sys

import jax
import numpy as np
import optax

import jaxeeg
from jaxeeg import features, methods, models

windows, steps = jaxeeg.load_windows(sys.argv[1]), int([*sys.argv, 300][3])
splits = jaxeeg.splits(windows, protocol="one-to-one", targets=windows.subjects[0])
model = models.EEGNet(n_classes=len(windows.classes))
trainer = jaxeeg.Trainer(methods.dsan(), model, optax.chain(optax.clip(1.0), optax.adam(5e-3)))
x, scored, random = features.extract(windows, model), splits[0].scored, np.random.default_rng(0)


def drawn(split):
    """Every step's batch: source rows, their labels, target rows, and the step's number."""
    source, target = (random.choice(rows, (steps, 32)) for rows in (split.source_rows, split.seen))
    return source, windows.labels[source], target, np.arange(steps)


def train(batches, x):
    def step(state, batch):
        source, labels, target, at = batch
        key = jax.random.key(at)
        return trainer.step(key, state, x[source], labels, x[target], progress=at / steps)

    source, labels, target, _ = (each[0] for each in batches)
    state = trainer.init(jax.random.key(steps), x[source], labels, x[target])
    state, _ = jax.lax.scan(step, state, batches)
    return state, trainer.predict(state, x[scored])


outcomes = jaxeeg.map_folds(train, map(drawn, splits), x, width=len(splits))
for split, (_, probabilities) in zip(splits, outcomes, strict=True):
    print(*split.sources, jaxeeg.score(windows.labels[scored], probabilities)["balanced_accuracy"])
jaxeeg.save_checkpoint(sys.argv[2], [state for state, _ in outcomes])
