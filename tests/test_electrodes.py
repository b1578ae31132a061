import numpy as np
import pytest

from jaxeeg import InputError
from jaxeeg.data.readers import read_recording
from jaxeeg.electrodes import positions_of, scalp_channels, standard_name
from jaxeeg.settings import Reading


def pick(names, bads=()):
    return scalp_channels(names, (), [names.index(name) for name in bads], "file")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("FPz", "Fpz"),
        ("Fp1.", "Fp1"),
        ("EEG Fp1-LE", "Fp1"),
        ("EEG T3-REF", "T7"),
        ("T6", "P8"),
        (" c3:A2 ", "C3"),
        ("EEG.AF3", "AF3"),
        ("Fp1-F7", None),
        ("EEG A2-A1", None),
    ],
)
def test_spellings(written, meant):
    assert standard_name(written) == meant


def test_what_is_not_scalp_eeg_is_left_out_with_its_reason():
    kept, reasons = pick(["EEG Fz", "ECG ECG", "Cz", "EEG A2-A1", "Pz", "Vb", "M1"], bads=["Pz"])
    assert kept == {"Fz": 0, "Cz": 2}
    assert reasons == {
        "ECG ECG": "not scalp EEG",
        "EEG A2-A1": "not scalp EEG",
        "M1": "not scalp EEG",
        "Pz": "marked bad",
        "Vb": "not a 10-05 electrode",
    }


def test_a_numbered_cap_keeps_its_names_and_gets_no_false_positions():
    names = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    kept, reasons = pick([*names, "EXG1"])
    assert list(kept) == names
    assert list(reasons) == ["EXG1"]
    assert np.isnan(positions_of(names)).all()


def test_two_names_for_one_electrode_are_refused():
    with pytest.raises(InputError, match="'T3' and 'T7' both name electrode T7"):
        pick(["T3", "T7"])


def test_positions_have_the_nose_in_front_and_odd_numbers_on_the_left():
    left, front, top = positions_of(["T7", "Fpz", "Cz"])
    assert left[0] < -0.08 and front[1] > 0.08 and top[2] > 0.09


@pytest.mark.parametrize(
    ("file", "channels", "sfreq"),
    [
        ("eegmat/Subject00_2.edf", 19, 500),
        ("formats/S001R04.edf", 64, 160),
        ("formats/test.bdf", 64, 2048),
        ("formats/test.vhdr", 26, 1000),
        ("formats/emotiv.csv", 14, 128),
        ("muse/subjectb-relaxed-2.csv", 4, 256),
    ],
)
def test_real_files_give_their_scalp_channels(shared, file, channels, sfreq):
    recording = read_recording(shared / file, file, Reading())
    assert (len(recording.channels), recording.sfreq) == (channels, sfreq)
    assert np.isfinite(positions_of(recording.channels)).all()
    assert 2 < np.median(recording.samples.std(axis=1)) < 200


def test_a_reference_that_every_name_carries_is_a_suffix_and_a_bipolar_montage_is_not():
    kept, reasons = pick(["EEG F3-Pz", "EEG T3-Pz", "EEG O1-Pz", "EEG X1-Pz", "EEG A1-Pz", "CM"])
    assert (list(kept), len(reasons)) == (["F3", "T7", "O1"], 3)
    for bipolar in (["Fp1-F7", "F7-T7", "T7-P7"], ["Fpz-Cz", "Pz-Oz"], ["Fpz-Cz"]):
        assert list(pick(bipolar)[0]) == bipolar


@pytest.mark.parametrize("family", ["1020", "1005", "alphabetic", "primed"])
def test_familiar_montage_names(family):
    places = positions_of(["Cz", "Oz"], f"standard_{family}")
    assert places[0, 2] > 0.09 and places[1, 1] < -0.1
