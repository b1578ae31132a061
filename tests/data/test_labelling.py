import mne
import numpy as np
import pytest

from jaxeeg import InputError, load_windows
from tests.data.readers.writing import NAMES, eeg, labels


def raw(notes, triggers=None):
    stim = np.zeros(1200)
    for second, code in (triggers or {}).items():
        stim[100 * second] = code
    info = mne.create_info([*NAMES, "STI 014"], 100, ["eeg"] * 4 + ["stim"])
    made = mne.io.RawArray(np.vstack([eeg(1200) * 1e-6, stim]), info, verbose="error")
    return made.set_annotations(mne.Annotations(list(notes), 0, list(notes.values())))


def notes_of(recording, **options):
    rows = [{"recording": recording, "subject": 1}]
    return " ".join(load_windows(rows, events=True, window=1, **options).notes)


def test_stimuli_do_not_cut_blocks_short_in_silence():
    stimuli = dict.fromkeys([1, 2, 3, 7, 8, 9], "stimulus")
    recording, classes = raw({0: "a", 5: "end", 6: "b"} | stimuli), ["a", "b"]
    with pytest.raises(InputError, match=r"2 of 2 blocks.*stimulus.*block_ends"):
        labels(recording, classes=classes)
    assert labels(recording, classes=classes, block_ends=["end"]) == "aaaaabbbbbb"
    assert labels(recording, classes=classes, block_ends=classes) == "aaaaaabbbbbb"
    assert labels(recording, classes=classes, block_ends="*") == "ab"
    assert labels(recording, classes=classes, event_seconds=1) == "ab"
    with pytest.raises(InputError, match="Unknown event in block_ends 'ends'"):
        labels(recording, classes=classes, block_ends=["ends"])
    assert "(end), which leaves out 1.0 s" in notes_of(
        raw({0: "a", 5: "end", 6: "b"}), classes=classes
    )


def test_a_comment_hides_no_trigger_and_a_repeated_one_does_no_harm():
    commented = raw({2: "moved"}, {0: 1, 6: 2})
    assert labels(commented) == labels(commented, classes=["1", "2"]) == "111111222222"
    assert "not used: moved" in notes_of(commented)
    twice = raw({0: "a", 6: "b"}, {0: 1, 6: 2})
    assert (labels(twice), notes_of(twice)) == ("aaaaaabbbbbb", "")


def test_what_precedes_time_0_is_left_out_and_counted():
    x = np.stack(np.split(eeg(1200) * 1e-6, 4, axis=1))
    epochs = mne.EpochsArray(x, mne.create_info(NAMES, 100, "eeg"), tmin=-1, verbose="error")
    for data in ([{"recording": epochs, "subject": 1}], (epochs, list("abab"), [1] * 4)):
        windows = load_windows(data, events=True, window=1)
        assert windows.table["onset"].tolist() == [1, 2, 4, 5, 7, 8, 10, 11]
        assert [(x.reason, x.seconds) for x in windows.left_out] == [
            ("before time 0 of its epoch", 4)
        ]


def test_a_class_without_windows_is_named():
    assert "No window is of the class a" in notes_of(raw({0: "a", 0.5: "b"}))
