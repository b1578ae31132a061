import mne
import numpy as np
import pytest

from jaxeeg import InputError, load_windows
from tests.helpers import noise

SAMPLES = noise(8)


def raw(samples):
    info = mne.create_info(["Fz", "Cz", "Pz"], 256, "eeg")
    return mne.io.RawArray(samples * 1e-6, info, verbose="error")


def load(other, subject="2", label="a", first=SAMPLES):
    rows = [(raw(first), "1", "a"), (other, subject, label)]
    return load_windows(
        [dict(zip(("recording", "subject", "label"), x, strict=True)) for x in rows]
    )


@pytest.mark.parametrize("whose", [{}, {"subject": "1", "label": "b"}])
def test_a_copy_is_found_however_it_was_saved(tmp_path, whose):
    raw(SAMPLES).export(tmp_path / "a.edf", verbose="error")
    gains = np.c_[[1, 2, 3]]
    changed = (SAMPLES * gains + 400, -SAMPLES, SAMPLES.round(), SAMPLES[:, 1024:])
    for copy in (tmp_path / "a.edf", raw(SAMPLES).resample(200), *map(raw, changed)):
        with pytest.raises(InputError, match="hold the same samples"):
            load(copy, **whose)


def test_what_is_only_alike_is_no_copy():
    assert len(load(raw(SAMPLES + noise(8, seed=1) / 3))) == 8
    tone = np.sin(np.arange(4096) * np.pi / 8 + np.c_[[0, 1, 2]])
    assert len(load(raw(30 * tone), first=20 * tone)) == 16
