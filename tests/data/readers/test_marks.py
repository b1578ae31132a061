"""Marks, events and channels that are not EEG, in the forms that would give a wrong study."""

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from jaxeeg import InputError, load_windows
from jaxeeg.data.readers.markers import without_idle_lines
from jaxeeg.electrodes import todays_names
from tests.data.readers.test_containers import SAMPLES, edf, xdf_stream
from tests.data.readers.writing import NAMES, eeg, frame, labels, read, seams

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def raw(names=NAMES, notes=None):
    info = mne.create_info(list(names), 100, "eeg")
    made = mne.io.RawArray(eeg(800, len(names)) * 1e-6, info, verbose="error")
    return made.set_annotations(notes)


@pytest.mark.parametrize("name", ["a.vhdr", "a.eeg", "a.vmrk"])
def test_marks_that_come_back_from_brainvision_as_comments(tmp_path, name):
    notes = mne.Annotations([1, 4, 5], [2, 0, 1], ["BAD_move", "EDGE boundary", "face/bad"])
    raw(notes=notes).export(tmp_path / "a.vhdr", verbose="error")
    recording = read(tmp_path / name)
    assert recording.bad == ((1, 3), (4, 4)) and seams(recording) == [400]
    assert [each.name for each in recording.events] == ["Comment/face/bad"]


def test_a_span_on_one_channel_stays_with_it(tmp_path):
    made = raw(notes=mne.Annotations([1], [2], ["BAD_pop"], ch_names=[["Cz"]]))
    made.export(tmp_path / "a.edf", verbose="error")
    made.export(tmp_path / "a.vhdr", verbose="error")
    markers = tmp_path / "a.vmrk"
    markers.write_text(markers.read_text().replace("101,200,0", "101,200,2"))
    for source in (made, tmp_path / "a.edf", tmp_path / "a.vhdr"):
        assert (read(source).bad, read(source).bad_on) == ((), (("Cz", 1, 3),))


@pytest.mark.parametrize(
    ("port", "meant"),
    [
        ([65280, 65281, 65280, 65282, 65280], [0, 1, 0, 2, 0]),
        ([4, 5, 4, 6, 4], [0, 1, 0, 2, 0]),
        ([255, 1, 255, 3, 255], [0, 1, 0, 3, 0]),
        ([65280, 65024, 65280, 65283, 65280], [0, 256, 0, 3, 0]),
        ([65281, 65282], [1, 2]),
        ([0, 65281, 0, 7, 0], [0, 65281, 0, 7, 0]),
        ([257, 259], [257, 259]),
    ],
)
def test_idle_lines_of_a_trigger_port(port, meant):
    lengths = [300, 5, 300, 5, 300] if len(port) > 2 else 300
    found = without_idle_lines(np.repeat(port, lengths), 100)
    np.testing.assert_array_equal(found, np.repeat(meant, lengths))


def test_an_eeglab_epoch_is_of_the_event_at_its_time_0(tmp_path):
    kinds = [["press", "low"], ["high", "press"]]
    epochs = np.zeros(2, [("eventtype", object), ("eventlatency", object)])
    for n, times in enumerate(([-500.0, 0.0], [0.0, 500.0])):
        epochs[n] = np.array(kinds[n], object), np.array(times, object)
    events = list(zip(np.ravel(kinds), [51.0, 101.0, 501.0, 551.0], strict=True))
    fields = {
        "data": np.stack(np.split(SAMPLES, 2, axis=1), axis=2),
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object)]),
        "epoch": epochs,
    }
    sizes = {"srate": 100.0, "nbchan": 4, "pnts": 400, "trials": 2, "xmin": -1.0, "xmax": 2.99}
    savemat(tmp_path / "a.set", {"EEG": fields | sizes}, appendmat=False)
    assert labels(tmp_path / "a.set") == "low" * 3 + "high" * 3
    assert labels(tmp_path / "a.set", classes=["a=low,press/low", "b=high/press"]) == "aaabbb"


def test_xdf_markers_with_a_rate_or_another_clock(tmp_path):
    file, times = tmp_path / "a.xdf", 5000 + np.arange(800) / 100
    start = b"XDF:" + xdf_stream(1, "amp", "EEG", 100, times, SAMPLES.T)
    codes = np.array([[1.0], [1], [2]])
    file.write_bytes(start + xdf_stream(2, "cues", "Markers", 100, [5000, 5003, 5006], codes))
    assert labels(file, event_seconds=1) == "112"
    file.write_bytes(
        start + xdf_stream(2, "cues", "Markers", 100, times, ["a"] * 300 + ["b"] * 500)
    )
    assert labels(file) == "aaabbbbb"
    for clock in (4000, 1.6e9):
        file.write_bytes(start + xdf_stream(2, "cues", "Markers", 0, [clock, clock + 4], "ab"))
        with pytest.raises(InputError, match=r"'cues'.*another clock"):
            labels(file)
    file.write_bytes(start + xdf_stream(2, "amp", "EEG", 100, times, -SAMPLES.T))
    with pytest.raises(InputError, match="--variable 1"):
        read(file, variable="amp")
    np.testing.assert_allclose(read(file, variable="2").samples, -SAMPLES)


@pytest.mark.parametrize(
    ("electrodes", "others"),
    [
        ("E1 E2 E3", "angle Sensor1"),
        ("A1 A2 A3 A4 B1 B2", "Erg1 Erg2 Plet Ana1"),
        ("Fz Cz", "lane wheel torque"),
        ("Fp1-F7 F7-T3 T3-T5", "lane"),
        ("Channel1 Channel2 Channel3", "force"),
        ("left right", "steering"),
        ("1Z 2Z 1L 1LB", ""),
    ],
)
def test_only_electrodes_are_channels(electrodes, others):
    names = f"{electrodes} {others}".split()
    recording = read(raw(names))
    assert recording.channels == tuple(electrodes.split())
    assert {each.channel for each in recording.left_out} == set(others.split())


def test_a_saved_model_still_gets_the_sensor_that_it_was_fitted_on():
    names = ["E1", "E2", "E3", "steering", "angle"]
    renames = [f"{old}={new}" for old, new in zip(names, todays_names(names), strict=True)]
    np.testing.assert_allclose(read(raw(names), channel_names=renames).samples, eeg(800, 5))


def test_a_signal_in_degrees_is_no_eeg(tmp_path):
    wheel = edfio.EdfSignal(SAMPLES[0], 100, label="C3", physical_dimension="deg")
    (tmp_path / "a.edf").write_bytes(edf(wheel))
    assert read(tmp_path / "a.edf").channels == tuple(NAMES)


def test_columns_for_the_rate_the_label_and_the_subject(tmp_path):
    table = frame(800).assign(sfreq=100, eyesShut=np.repeat([0, 1], 400), condition="x")
    table.to_csv(file := tmp_path / "a.csv", index=False)
    assert (read(file).sfreq, read(file).channels) == (100, tuple(NAMES))
    assert labels(file, label_column="eyesshut") == "00001111"
    with pytest.raises(InputError, match="Did you mean 'eyesShut'"):
        labels(file, label_column="eyeShut")
    table.assign(condition=np.repeat(["a", "BAD_x", "None", "b"], 200)).to_csv(file, index=False)
    assert (labels(file), read(file).bad) == ("aabb", ((2, 4),))
    table.assign(subject=table["eyesShut"]).to_csv(file, index=False)
    with pytest.raises(InputError, match="samples of 2 people"):
        read(file)


@pytest.mark.parametrize(
    "head",
    [
        "fs....= 100.0\n# Labels:= Fz\tCz\tPz\tOz",
        "fs . . . : 100\nChannels:\tFz\tCz\tPz\tOz",
        "% fs = 100\n% channel names = ['Fz', 'Cz', 'Pz', 'Oz']",
        "# columns: Fz Cz Pz Oz\n# fs=100",
    ],
)
def test_names_and_a_rate_after_a_key(tmp_path, head):
    np.savetxt(tmp_path / "a.txt", SAMPLES.T, "%.2f", "\t", header=head, comments="")
    recording = read(tmp_path / "a.txt")
    assert (recording.channels, recording.sfreq) == (tuple(NAMES), 100)
    np.testing.assert_allclose(recording.samples, SAMPLES)


@pytest.mark.parametrize("first", [0, 13])
def test_a_marker_column_that_the_header_lacks(tmp_path, first):
    head, *lines = frame(800).to_csv(index=False).splitlines()
    codes = {100: 1, 500: 2}
    lines[first:] = [f"{x},{codes.get(n, 0)}" for n, x in enumerate(lines[first:], first)]
    (tmp_path / "a.csv").write_text("\n".join([head, *lines]))
    assert labels(tmp_path / "a.csv", rate=100) == "1111222"


def test_a_clock_that_contradicts_the_device(tmp_path):
    table = frame(4000, [f"EEG {n + 1}" for n in range(8)]).assign(Validation=1)
    table.assign(time=np.arange(4000) / 193).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=r"250 Hz.*193 Hz.*--rate"):
        read(tmp_path / "a.csv")
    frame(4000).assign(time=np.arange(4000) // 25 * 1000).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="--rate"):  # ticks of 0.1 ms
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(("samples", "channels"), [(64, 64), (256, 8), (128, 128)])
def test_time_along_the_second_axis_is_refused(samples, channels):
    x = np.random.default_rng(0).normal(size=(4, samples, channels)).cumsum(axis=1)
    with pytest.raises(InputError, match="second axis"):
        load_windows((x, list("abab"), [1] * 4), rate=128, window=0.5)
    assert len(load_windows((x.swapaxes(1, 2), list("abab"), [1] * 4), rate=128, window=0.5))
