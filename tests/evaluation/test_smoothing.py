import numpy as np
import pytest

import jaxeeg
from jaxeeg.evaluation.smoothing import smoothed
from tests.helpers import probabilities


@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_mean_over_the_past_of_the_same_recording(seed):
    random = np.random.default_rng(seed)
    p, paths = random.dirichlet([1, 1, 1], 40), random.choice(["a", "b"], 40)
    times, seconds = random.permutation(80)[:40] / 10, random.integers(1, 30) / 10
    ages = (times[:, None] - times).round(6)
    counted = (paths[:, None] == paths) & (ages >= 0) & (ages < seconds)
    np.testing.assert_allclose(
        smoothed(p, paths, times, seconds), counted @ p / counted.sum(1)[:, None]
    )


def test_a_run_smooths_and_says_so(windows, tmp_path, capsys):
    plain, steady = (
        jaxeeg.run(windows, tmp_path / str(each), method="logistic", targets="S01", smooth=each)
        for each in (None, 3)
    )
    rolling = plain.predictions.groupby("path", sort=False)["p_high"].rolling(3, 1).mean()
    np.testing.assert_allclose(probabilities(steady)[:, 0], rolling, atol=1e-6)
    assert (plain.results["smooth"][0], steady.results["smooth"][0]) == (0, 3)
    assert "3 s" in capsys.readouterr().out and "3 s" in repr(steady)
