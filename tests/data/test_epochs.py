from dataclasses import replace

import mne
import numpy as np
import pytest

import jaxeeg
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings

NAMES = ["Fz", "Cz", "Pz"]
STARTS = np.arange(40) * 0.5 + 1


def overlapping(seed=0, **options):
    samples = np.random.default_rng(seed).normal(0, 2e-5, (3, 512 * 25))
    raw = mne.io.RawArray(samples, mne.create_info(NAMES, 512, "eeg"), verbose="error")
    events = np.c_[STARTS * 512, np.zeros(40), np.arange(40) // 5 % 2 + 1].astype(int)
    raw.filter(1, 30, verbose="error")
    return mne.Epochs(
        raw, events, tmin=0, tmax=2.1, baseline=(0, 1), preload=True, verbose="error", **options
    )


def load(epochs, **options):
    return jaxeeg.load_windows([{"recording": epochs, "subject": "a"}], events=True, **options)


@pytest.mark.parametrize("kind", ["plain", "decimated", "resampled", "file"])
def test_times_are_those_of_the_events(kind, tmp_path):
    epochs = overlapping(decim=1 if kind in ("plain", "resampled") else 4)
    if kind == "resampled":
        epochs.resample(200, verbose="error")
    if kind == "file":
        epochs.save(epochs := tmp_path / "a-epo.fif", verbose="error")
    windows = load(epochs)
    np.testing.assert_allclose(windows.times, STARTS, atol=1e-5)
    np.testing.assert_allclose(windows[[7, 2]].times, STARTS[[7, 2]], atol=1e-5)
    changed = replace(windows, signals=-windows.signals, table=windows.table.assign(label="x"))
    np.testing.assert_array_equal(changed.times, windows.times)


def test_shuffled_arrays_are_placed_by_the_samples_that_they_share():
    order = np.random.default_rng(0).permutation(40)
    values = overlapping().get_data(units="uV").astype(np.float32)[order]
    windows = jaxeeg.load_windows((values, order % 2, ["a"] * 40), rate=512)
    np.testing.assert_allclose(windows.times, STARTS[order] - 1, atol=1e-5)


def test_made_up_events_are_not_believed():
    values = np.random.default_rng(0).normal(0, 2e-5, (12, 3, 256))
    windows = load(mne.EpochsArray(values, mne.create_info(NAMES, 128, "eeg"), verbose="error"))
    np.testing.assert_array_equal(windows.times, np.arange(12) * 2.0)


def test_overlapping_epochs_lie_on_one_side_of_a_pooled_split():
    windows = load(overlapping())
    for split in make_splits(windows, Settings(protocol="pooled", folds=3), 0, None):
        trained = STARTS[np.concatenate(list(split.sources.values()))]
        assert np.abs(trained[:, None] - STARTS[split.scored]).min() >= 2
