"""A loss of your own, compared with none: make the target's predictions confident."""

import jax

import jaxeeg
from jaxeeg.losses import cross_entropy
from jaxeeg.methods import Method, ramp


def loss(params, batch):
    """Its terms are summed, and the report draws each. The target has no labels to look at."""
    log_p = jax.nn.log_softmax(batch.target.logits)
    entropy = -(jax.numpy.exp(log_p) * log_p).sum(axis=-1).mean()
    return {
        "classification": cross_entropy(batch.source.logits, batch.labels, batch.weights),
        "entropy": 0.1 * ramp(batch.progress) * entropy,
    }


data = "simulated:subjects=3,sessions=1,levels=2,seconds=20"
compared = [Method("confident", loss), "source-only:align=true"]
print(jaxeeg.run(data, method=compared, model="dense", steps=100))
