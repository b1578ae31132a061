import numpy as np

import jaxeeg
from jaxeeg.learners.choosing import held_out_folds
from jaxeeg.methods import dsan
from jaxeeg.protocols.folds import Fold
from tests.contract import Small, simulated
from tests.helpers import compilations, probabilities

OPTIONS = {"model": Small, "steps": 40, "targets": ["S01", "S02"], "quiet": True}


def test_values_of_weights_and_rates_share_one_compilation(tmp_path):
    methods = [
        "dsan",
        "dsan:weight=9",
        "dsan:learning_rate=0.001",
        "dsan:weight=0,learning-rate=0.1",
    ]
    with compilations() as compiled:
        run = jaxeeg.run(simulated(2), tmp_path / "all", method=methods, width=2, **OPTIONS)
    # One each to start, to train and to finish, unless another test has compiled them.
    assert sum("log_spectrum" not in name for name in compiled) <= 3
    assert len({probabilities(run, method=each).round(2).tobytes() for each in methods}) == 4
    own = dsan()._replace(loss=lambda *given: dsan(weight=9).loss(*given))  # compiled in
    alone = jaxeeg.run(simulated(2), tmp_path / "one", method=own, **OPTIONS)
    np.testing.assert_allclose(
        probabilities(alone), probabilities(run, method=methods[1]), atol=1e-3
    )


def test_held_out_sources_choose_among_values(tmp_path):
    choice = "source-only:learning_rate=1e-9/0.01/1e30"
    methods = [choice, "source-only:learning_rate=0.01"]
    run = jaxeeg.run(simulated(2), tmp_path, method=methods, align=True, **OPTIONS)
    assert run.results["chosen"].tolist() == [methods[1]] * 2 + [""] * 2
    chosen, direct = (probabilities(run, method=each) for each in methods)
    np.testing.assert_allclose(chosen, direct, atol=1e-5)
    assert run.restore(0, model=Small).learner.learning_rate == 0.01


def test_trials_hold_no_window_of_the_target():
    sources, target = tuple(np.arange(20).reshape(5, 4)), np.arange(20, 24)
    trials = held_out_folds(Fold(sources, (np.array([0, 1, 0, 1]),) * 5, target, target, (0, 0)))
    assert len({fold.scored[0] for fold, _ in trials}) == 3
    for fold, _ in trials:
        assert sorted(np.concatenate([*fold.sources, fold.scored])) == list(range(20))
        assert fold.seen.tolist() == fold.scored.tolist()
