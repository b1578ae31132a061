"""EDF's special cases, XDF, MATLAB, archives and paths."""

import gzip
import struct
import zipfile

import edfio
import h5py
import numpy as np
import pytest
from scipy.io import savemat

from jaxeeg import InputError, inspect, load_windows
from jaxeeg.data import limits
from tests.data.readers.writing import NAMES, eeg, frame, labels, read, seams
from tests.helpers import write_manifest

SAMPLES = eeg(800)


def edf(*signals, notes=None):
    channels = zip(SAMPLES, NAMES, strict=True)
    made = [edfio.EdfSignal(x, 100, label=name, physical_dimension="uV") for x, name in channels]
    annotations = notes and [edfio.EdfAnnotation(*each) for each in notes]
    return edfio.Edf([*made, *signals], annotations=annotations).to_bytes()


def test_edf_with_a_pause(tmp_path):
    notes = [(0, None, "a"), (4.5, None, "x"), (5.5, 1, "y"), (7, None, "b"), (9, 1, "c")]
    content = edf(notes=notes).replace(b"EDF+C", b"EDF+D")
    # Records 4 to 7 come 3 s late. Each time keeps its length, with a digit of padding.
    for record in (7, 6, 5, 4):
        at = content.index(b"+%d\x14\x14" % record)
        end = content.index(b"\0\0", at)
        rest = content[at + 2 : end]
        content = content[:at] + b"+%02d" % (record + 3) + rest + content[end + 1 :]
    (tmp_path / "a.edf").write_bytes(content)
    assert seams(read(tmp_path / "a.edf")) == [400]
    assert labels(tmp_path / "a.edf") == "aaaabbc"


def test_edf_of_unstated_length(tmp_path):
    content = edf()
    (tmp_path / "a.edf").write_bytes(content[:236] + b"-1      " + content[244:])
    np.testing.assert_allclose(read(tmp_path / "a.edf").samples, SAMPLES, atol=0.01)


@pytest.mark.parametrize(("name", "rate"), [("MARKER", 100), ("Trigger", 100), ("Event", 10)])
def test_a_marker_signal_in_edf(tmp_path, name, rate):
    codes = np.zeros(8 * rate)
    codes[[0, 5 * rate]] = 1, 7
    signal = edfio.EdfSignal(codes, rate, label=name, physical_dimension="uV")
    (tmp_path / "a.edf").write_bytes(edf(signal))
    assert labels(tmp_path / "a.edf") == "11111777"


def test_only_the_low_bits_of_status_are_triggers(tmp_path):
    status = np.repeat([1 + 2**16, 1, 2**20, 2 + 2**16], 200).astype(float)
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(SAMPLES[0], 100, label="Cz", physical_dimension="uV"),
        edfio.BdfSignal(status, 100, label="Status", physical_range=whole),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert labels(tmp_path / "a.bdf") == "11111122"


def xdf_stream(number, name, kind, rate, times, rows, channels=()):
    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    text = isinstance(rows[0], str)
    described = "".join(
        f"<channel><label>{label}</label><type>{sort}</type><unit>volts</unit></channel>"
        for label, sort in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if text else len(rows[0])}</channel_count>"
        f"<channel_format>{'string' if text else 'double64'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, time)
        + (bytes([1, len(row)]) + row.encode() if text else row.astype("<f8").tobytes())
        for time, row in zip(times, rows, strict=True)
    )
    count = struct.pack("<BI", 4, len(rows))
    return chunk(2, header.encode()) + chunk(3, count + samples) + chunk(6, b"<info><a/></info>")


def test_xdf(tmp_path):
    times = 5000 + np.arange(800) / 100 + 0.5 * (np.arange(800) >= 400)
    channels = [*((name, "EEG") for name in NAMES[:3]), ("Oz", "EOG")]
    content = b"XDF:" + xdf_stream(1, "cues", "Markers", 0, [4990, 4999, 5006.5], list("xab"))
    content += xdf_stream(2, "amp", "EEG", 100, times, SAMPLES.T / 1e6, channels)
    (file := tmp_path / "a.xdf").write_bytes(content)
    np.testing.assert_allclose(read(file).samples, SAMPLES[:3])
    assert (seams(read(file)), read(file).notes, labels(file)) == ([400], (), "aaaaaabb")
    file.write_bytes(content + xdf_stream(3, "other", "EEG", 100, times, SAMPLES.T))
    with pytest.raises(InputError, match=r"2 EEG streams.*amp.*--variable"):
        read(file)
    assert read(file, variable="other").channels == ("Ch1", "Ch2", "Ch3", "Ch4")


def test_matlab_structs(tmp_path):
    names, file = np.array(NAMES, object), tmp_path / "a.mat"
    person = {"data": SAMPLES.T, "info": {"Fs": 100, "labels": names}, "places": np.eye(4)}
    savemat(file, {"one": person, "two": person | {"data": -SAMPLES}, "fs": 999})
    with pytest.raises(InputError, match=r"one\.data, two\.data.*--variable"):
        read(file)
    recording = read(file, variable="two")
    np.testing.assert_allclose(recording.samples, -SAMPLES)
    assert (recording.sfreq, recording.channels) == (100, tuple(NAMES))
    savemat(file, {"x": SAMPLES[:, None], "fs": 100})
    assert seams(read(file, channel_names=["Cz"])) == [0, 800, 1600, 2400]


def test_fieldtrip(tmp_path):
    trials, times = np.empty(2, object), np.empty(2, object)
    trials[0], trials[1] = SAMPLES[:, :300], SAMPLES[:, 300:]
    times[0], times[1] = np.arange(-100, 200) / 100, np.arange(-100, 400) / 100
    data = {"trial": trials, "time": times, "label": np.array(NAMES, object)}
    savemat(tmp_path / "a.mat", {"data": data | {"trialinfo": [[3, 0.4], [5, 0.6]]}})
    np.testing.assert_allclose(read(tmp_path / "a.mat").samples, SAMPLES)
    assert labels(tmp_path / "a.mat") == "335555"


@pytest.mark.parametrize(("epochs", "expected"), [(1, "aaaabbb"), (2, "aaabbb")])
def test_an_eeglab_struct(tmp_path, epochs, expected):
    data = {
        "data": np.stack(np.split(SAMPLES, epochs, axis=1), axis=2),
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", object)]),
        "event": np.array([("a", 101), ("b", 501)], [("type", object), ("latency", object)]),
    }
    sizes = {"srate": 100, "nbchan": 4, "pnts": 800 // epochs, "xmin": 1 - epochs}
    savemat(tmp_path / "a.mat", {"EEG": data | sizes})
    np.testing.assert_allclose(read(tmp_path / "a.mat").samples, SAMPLES)
    assert labels(tmp_path / "a.mat") == expected


@pytest.mark.parametrize("name", ["a.mat", "a.set"])
def test_matlab_7_3(tmp_path, name):
    fields = {"data": SAMPLES, "srate": 100, "nbchan": 4, "pnts": 800, "trials": 1, "xmin": 0}
    with h5py.File(tmp_path / name, "w", userblock_size=512) as store:
        group = store.create_group("EEG")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for key, value in fields.items():
            group[key] = np.atleast_2d(value).T.astype(float)
        for key in ("chanlocs", "event"):
            group[key] = np.zeros(2, np.uint64)
            group[key].attrs["MATLAB_empty"] = np.uint8(1)
        for item in group.values():
            item.attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / name).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    recording = read(tmp_path / name)
    np.testing.assert_allclose(recording.samples, SAMPLES, atol=1e-4)
    assert recording.sfreq == 100


def test_archives(tmp_path, monkeypatch):
    text = frame(800).assign(time=np.arange(800) / 100).to_csv(index=False)
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(edf()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("../up/a.csv", "__MACOSX/up/._a.csv", "README.txt"):
            archive.writestr(name, text)
    for name in ("a.zip", "a.edf.gz"):
        np.testing.assert_allclose(read(tmp_path / name).samples, SAMPLES, atol=0.01)
        with monkeypatch.context() as patch, pytest.raises(InputError, match=r"unpacks to.*limit"):
            patch.setattr(limits, "UNPACKED_BYTES", 5000)
            read(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", text)
    with pytest.raises(InputError, match="holds 2 recordings"):
        read(tmp_path / "a.zip")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"Cz,Fz\n1,2\n3,oops\n"))
    with pytest.raises(InputError, match=r"b\.csv\.gz.b\.csv, line 3"):
        read(tmp_path / "b.csv.gz", rate=100)


def test_home_and_addresses(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.edf").write_bytes(edf())
    (tmp_path / "lists").mkdir()
    write_manifest(tmp_path / "lists", "~/a.edf,1,rest")
    assert len(load_windows("~/lists")) == len(inspect("~/a.edf", quiet=True).windows) == 4
    address = "http://127.0.0.1/a.edf"
    rows = [{"recording": address, "subject": 1, "label": "a"}]
    for data in (address, rows, write_manifest(tmp_path, f"{address},1,rest")):
        with pytest.raises(InputError, match="is the address"):
            load_windows(data)


def test_a_librarys_cause_is_kept(tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"nothing")
    with pytest.raises(InputError, match=r"a\.cnt could not be read as a recording: .+") as caught:
        read(tmp_path / "a.cnt")
    assert caught.value.__cause__ is not None
