import mne
import numpy as np
import pytest

from jaxeeg import InputError, inspect, load_windows
from jaxeeg.data.windows import LeftOut
from tests.helpers import noise, write_fif, write_manifest


def test_channel_order_and_spelling_do_not_matter(tmp_path):
    samples = noise(channels=4)
    write_fif(tmp_path / "a.fif", samples[:3], ["Fz", "Cz", "T7"])
    write_fif(tmp_path / "b.fif", samples[::-1], ["O1", "EEG T3-REF", "CZ", "Fz.."])
    # The same samples twice are a problem, but inspect still gives their windows.
    windows = inspect(write_manifest(tmp_path, "a.fif,1,rest", "b.fif,1,work"), quiet=True).windows
    assert windows.channels == ("Cz", "Fz", "T7")
    np.testing.assert_array_equal(windows.signals[:5], windows.signals[5:])
    assert windows.left_out == (LeftOut("b.fif", "not usable in every recording", "O1"),)
    assert windows.signals.std() == pytest.approx(20 * np.sqrt(43 / 128), rel=0.1)


def test_annotations_count_from_the_first_sample(tmp_path):
    notes = mne.Annotations([1, 7], [2, 30], ["BAD_blink", "stimulus"])
    with pytest.warns(RuntimeWarning):
        write_fif(tmp_path / "a.fif", noise(), edit=lambda raw: raw.set_annotations(notes))
    windows = load_windows(write_manifest(tmp_path, "a.fif,1,rest"))
    assert windows.table["onset"].tolist() == pytest.approx([3, 5, 7], abs=0.01)


def test_a_file_without_windows_is_reported(tmp_path):
    write_fif(tmp_path / "a.fif", noise())
    write_fif(tmp_path / "short.fif", noise(1))
    windows = load_windows(write_manifest(tmp_path, "a.fif,1,rest", "short.fif,2,rest"))
    assert LeftOut("short.fif", "no usable window") in windows.left_out


def test_only_the_chosen_subjects_files_are_needed(tmp_path):
    write_fif(tmp_path / "a.fif", noise())
    manifest = write_manifest(tmp_path, "a.fif,01,rest", "absent.fif,02,rest")
    assert load_windows(manifest, subjects="01").subjects == ("01",)
    with pytest.raises(InputError, match="Unknown subject '1'"):
        load_windows(manifest, subjects=[1])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("absent.fif,2,rest", "absent.fif does not exist"),
        ("empty.edf,2,rest", "empty.edf is empty"),
        ("manifest.csv,2,rest", "manifest.csv has no row of numbers"),
        ("copy.fif,2,rest", "hold the same samples"),
        ("other.fif,2,rest", "shares no channel"),
        ("heart.fif,2,rest", "no scalp EEG channel"),
    ],
)
def test_unusable_files_are_named(tmp_path, row, message):
    for name in ("a.fif", "copy.fif"):
        write_fif(tmp_path / name, noise())
    write_fif(tmp_path / "other.fif", noise(), ["O1", "O2", "Oz"])
    write_fif(tmp_path / "heart.fif", noise(channels=1), ["ECG"])
    (tmp_path / "empty.edf").touch()
    with pytest.raises(InputError, match=message):
        load_windows(write_manifest(tmp_path, "a.fif,1,rest", row))


def test_a_truncated_edf_is_refused(shared, tmp_path):
    (tmp_path / "a.edf").write_bytes((shared / "eegmat/Subject00_2.edf").read_bytes()[:500_000])
    with pytest.raises(InputError, match="cut short"):
        load_windows(write_manifest(tmp_path, "a.edf,1,rest"))


def test_eegmat_loses_its_heart_channel_and_padding(shared):
    windows = load_windows(shared / "eegmat/manifest.csv")
    assert windows.signals.shape == (2157, 19, 256)
    assert {item.channel for item in windows.left_out} == {"", "ECG ECG", "EEG A2-A1"}
    assert sum(item.reason == "flat" for item in windows.left_out) == 36


def test_when_everything_is_left_out_the_reason_is_the_real_one(tmp_path):
    holed = noise()
    holed[:, ::100] = np.nan
    rows = np.arange(2560)
    np.savetxt(tmp_path / "a.txt", np.c_[(rows + 9 * (rows // 200)) % 256, noise().T])
    for recording, message in (
        (np.zeros((3, 2560)), "10 s flat. A channel that holds one value"),
        (holed, "non-finite.* empty cells"),
        (tmp_path / "a.txt", "Gaps .* in 12 places"),
    ):
        with pytest.raises(InputError, match=message) as caught:
            load_windows([{"recording": recording, "subject": 1, "label": "a"}], rate=256)
        assert "shorter window" not in str(caught.value)
