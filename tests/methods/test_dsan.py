"""DSAN's whole training against a transcription in NumPy with hand-derived gradients."""

import runpy
from pathlib import Path

import jax
import numpy as np
import optax

import jaxeeg
from jaxeeg.models.dense import DenseNetwork
from tests.helpers import assert_trees_close, quick_key

LITERAL = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "dsan_table.py"))


def test_training_follows_the_transcription_on_the_same_batches():
    x, rows = np.float32(LITERAL["table"](0)), np.random.default_rng(0).integers(200, size=(40, 16))
    batches = [(x[0, each], LITERAL["LABELS"][each], x[1, each]) for each in rows]
    trainer = jaxeeg.Trainer(jaxeeg.methods.dsan(), DenseNetwork(2, width=8), optax.adam(1e-3))

    def listed(state):
        own = jax.device_get(state.params["model"])
        layers = own["encoder"]["layer"], own["branch"]["layer"], *own["head"].values()
        return [layers[at][name] for at in (0, 1, 3, 2) for name in ("kernel", "bias")]

    state, step = jax.jit(trainer.init)(quick_key(), *batches[0]), jax.jit(trainer.step)
    start = listed(state)
    for index, batch in enumerate(batches):
        state, _ = step(quick_key(), state, *batch, progress=index / 40)
    moves = [
        jax.tree.map(np.subtract, each, start)
        for each in (listed(state), LITERAL["train"](start, batches, 40, ours=True))
    ]
    assert_trees_close(*moves, 1e-3)
