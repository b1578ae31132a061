import jax.numpy as jnp
import numpy as np
import pytest

import jaxeeg
from jaxeeg.learners.gradient.early_stopping import hold_out
from jaxeeg.losses import cross_entropy
from jaxeeg.methods import Method
from tests.contract import plain_to_see
from tests.helpers import planned
from tests.learners.test_loop import LogPower


def test_the_weights_of_the_best_check_are_kept(tmp_path):
    def loss(params, batch):
        """Learns the labels in the first third of training, and then their opposite."""
        labels = jnp.where(batch.progress < 1 / 3, batch.labels, 1 - batch.labels)
        return {"classification": cross_entropy(batch.source.logits, labels)}

    last = Method("last", loss, adapts=False, align=True, target_norm=True)
    best = last._replace(name="best", early_stopping=True)
    options = {"targets": "S01", "steps": 150, "learning_rate": 0.05, "quiet": True}
    run = jaxeeg.run(plain_to_see(), tmp_path, method=[last, best], model=LogPower, **options)
    assert run.results["balanced_accuracy"].tolist() == pytest.approx([0, 1], abs=0.1)
    errors = run.restore(1, method=best, model=LogPower).history["validation_error"]
    assert errors[40] < 0.1 and errors[-1] > 0.9


def test_validation_subjects_are_sources_that_are_not_trained_on():
    windows = jaxeeg.load_windows("simulated:subjects=9,sessions=1,levels=2,seconds=4")
    *_, (fold, *_) = planned(windows, method="dsan:early_stopping=true")
    training, held = hold_out(fold)
    assert (len(training.sources), len(held)) == (6, 2)
    rows = np.concatenate([*training.sources, *(trial.scored for trial, _ in held)])
    assert sorted(rows) == sorted(np.concatenate(fold.sources))
    assert training.seen is fold.seen and training.scored is fold.scored
    for trial, labels in held:
        assert labels.tolist() == windows.labels[trial.scored].tolist()
    with pytest.raises(jaxeeg.InputError, match="early_stopping holds out a source"):
        hold_out(fold._replace(sources=fold.sources[:1]))
