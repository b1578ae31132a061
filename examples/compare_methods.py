"""A new loss beside DSAN, the default and CSP, across subjects and within, as a LaTeX table."""

import jax
import mne
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import jaxeeg
from jaxeeg.losses import cross_entropy
from jaxeeg.methods import Method, ramp


def loss(params, batch):
    """Entropy minimisation: the target's predictions should be confident."""
    log_p = jax.nn.log_softmax(batch.target.logits)
    entropy = -(jax.numpy.exp(log_p) * log_p).sum(axis=-1).mean()
    source = cross_entropy(batch.source.logits, batch.labels, batch.weights)
    return source + 0.1 * ramp(batch.progress) * entropy


mne.set_log_level("warning")
data = "simulated:subjects=2,sessions=1,levels=2,seconds=40"
compared = [
    Method("mine", loss, model="dense"),
    "dsan:model=dense,learning_rate=0.003",
    "auto",
    make_pipeline(CSP(n_components=4), LinearDiscriminantAnalysis()),
]
# Only the pipeline can take the signals as they are. The others keep their own models.
shared = {"method": compared, "model": "signals", "align": True, "steps": 100, "report": False}
across = jaxeeg.run(data, "runs/across", **shared)
within = jaxeeg.run(data, "runs/within", protocol="within-subject", folds=2, **shared)
print(jaxeeg.report([across, within], "tables.tex").read_text(encoding="utf-8"))
