import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import zscore

from jaxeeg.features import extract, ica
from jaxeeg.features.images import laplacian_matrix
from jaxeeg.learners.fold_features import Aligner
from jaxeeg.parallel.grid import Resources
from tests.contract import simulated
from tests.helpers import planned


@pytest.mark.parametrize("first_half_only", [False, True])
def test_ica_power_gives_every_source_the_targets_components(windows, first_half_only):
    learner, pool, (fold, *_) = planned(windows, method="cssa", model="ica-power:components=3")
    if first_half_only:
        halves = tuple(rows[: len(rows) // 2] for rows in fold.sources)
        fold = fold._replace(calibrations=halves, aligned_on_calibration=True)
    found = Aligner("ica", learner.features, True, pool, [fold], Resources())
    unmixing = ica.unmixing_matrix(pool.signals[fold.seen[pool.content_order(fold.seen)]], 3)

    def energies(rows):
        power = np.abs(np.fft.rfft(unmixing @ pool.signals[rows])) ** 2  # at 0, 1, 2, … Hz
        bands = np.add.reduceat(power[..., :31], [1, 4, 8, 14], axis=-1)
        return np.log(bands).reshape(len(rows), -1)

    np.testing.assert_allclose(found.target(fold)[1], zscore(energies(fold.scored)), atol=2e-3)
    for index, (rows, reference) in enumerate(zip(fold.sources, fold.sources_seen, strict=True)):
        own, usual = energies(rows), energies(reference)
        expected = (own - usual.mean(axis=0)) / usual.std(axis=0)
        np.testing.assert_allclose(found.sources(fold)[index], expected, atol=2e-3)


def test_laplacian_power_equals_scipys_spectrum():
    windows = simulated(2)[:20]
    signals = laplacian_matrix(windows.positions) @ windows.signals
    expected = zscore(np.log(welch(signals, 128, nperseg=64)[1][..., 1:21]).reshape(20, -1))
    np.testing.assert_allclose(extract(windows, "laplacian-power"), expected, atol=5e-3)
