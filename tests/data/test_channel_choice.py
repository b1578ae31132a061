import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError
from tests.helpers import noise, write_fif, write_manifest

DATA = "simulated:subjects=2,sessions=1,levels=2,seconds=4"


def test_channels_are_chosen_in_any_spelling():
    whole = jaxeeg.load_windows(DATA)
    some = jaxeeg.load_windows(DATA, channels=["t3", "FP1,Cz", "O1"], exclude_channels="o1")
    assert some.channels == ("Cz", "Fp1", "T7")
    rows = [whole.channels.index(name) for name in some.channels]
    np.testing.assert_allclose(some.signals, whole.signals[:, rows], atol=1e-4)
    rest = jaxeeg.load_windows(DATA, exclude_channels=["Fp1", "Fp2"])
    assert set(whole.channels) - set(rest.channels) == {"Fp1", "Fp2"}


@pytest.mark.parametrize("option", ["channels", "exclude_channels"])
def test_a_misspelt_channel_is_refused(option):
    with pytest.raises(InputError, match="Fpp1"):
        jaxeeg.load_windows(DATA, **{option: ["Cz", "Fpp1"]})


def test_the_file_that_shrinks_everybodys_channels_is_named(tmp_path):
    names = ["Fz", "Cz", "Pz", "C3", "C4", "O1"]
    for number, count in enumerate([6, 6, 3, 6]):
        write_fif(tmp_path / f"{number}_raw.fif", noise(4, count, seed=number), names[:count])
    manifest = write_manifest(tmp_path, *(f"{n}_raw.fif,s{n},rest" for n in range(4)))
    (line,) = jaxeeg.load_windows(manifest).cleaning.lines
    assert line.startswith("2_raw.fif lacks 3 channels") and "subject s2 with --subjects" in line
    assert not jaxeeg.load_windows(manifest, exclude_channels=names[3:]).cleaning.lines
