"""A training loop of your own, with only jaxeeg's windows, splits, a loss and the score."""

import jax
import numpy as np
import optax

import jaxeeg
from jaxeeg import losses

windows = jaxeeg.load_windows("simulated:subjects=4,sessions=1,levels=2,seconds=40")
spectra = np.log(np.abs(np.fft.rfft(windows.signals)[..., 8:26]))  # 4 to 13 Hz
x = (spectra - spectra.mean(axis=(1, 2), keepdims=True)).reshape(len(windows), -1)
optimizer = optax.adam(0.01)


@jax.jit
def step(weights, state, source, labels, target):
    def loss(weights):
        logits = source @ weights
        return losses.cross_entropy(logits, labels) + losses.mmd(logits, target @ weights)

    updates, state = optimizer.update(jax.grad(loss)(weights), state)
    return optax.apply_updates(weights, updates), state


for split in jaxeeg.splits(windows, target_data="calibration"):
    weights = 0.01 * jax.random.normal(jax.random.key(0), (x.shape[1], len(windows.classes)))
    state, labels = optimizer.init(weights), windows.labels[split.source_rows]
    for _ in range(100):
        weights, state = step(weights, state, x[split.source_rows], labels, x[split.seen])
    scores = jaxeeg.score(windows.labels[split.scored], jax.nn.softmax(x[split.scored] @ weights))
    print(split.target, f"{scores['balanced_accuracy']:.0%}")
