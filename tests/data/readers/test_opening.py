"""Further formats that MNE reads, and files that are refused from their headers."""

import gzip
import struct
import tracemalloc
import zlib

import numpy as np
import pytest

from jaxeeg import InputError
from jaxeeg.data import limits
from jaxeeg.data.readers import archives, opening
from tests.data.readers.test_containers import xdf_stream
from tests.data.readers.test_formats import npy_header
from tests.data.readers.writing import NAMES, eeg, labels, read

SAMPLES = eeg(800)
COUNTS = np.round(SAMPLES * 50)


def test_bci2000_gets_its_gains_offsets_and_names(tmp_path):
    header = (
        "HeaderLen= 400 SourceCh= 4 StatevectorLen= 1\r\n[ State Vector Definition ]\r\n"
        "StimulusCode 8 0 0 0\r\n[ Parameter Definition ]\r\nSource int SamplingRate= 100\r\n"
        "Source floatlist SourceChOffset= 4 7 7 7 7 0 % %\r\n"
        "Source floatlist SourceChGain= 4 0.02 0.02muV 2e-5mV 0.02 1 % %\r\n"
        "Source list ChannelNames= 4 Fz Cz Pz Oz % % %\r\n"
    )
    rows = np.zeros(800, [("eeg", "<i2", 4), ("state", "u1")])
    rows["eeg"], rows["state"] = COUNTS.T + 7, np.repeat([1, 2], 400)
    (tmp_path / "a.dat").write_bytes(header.ljust(400).encode()[:-1] + b"\n" + rows.tobytes())
    assert read(tmp_path / "a.dat").channels == tuple(NAMES)
    np.testing.assert_allclose(read(tmp_path / "a.dat").samples, SAMPLES, atol=0.02)
    assert labels(tmp_path / "a.dat") == "11112222"


def test_egi_simple_binary(tmp_path):
    header = struct.pack(">i6hi5hih", 4, 2024, 3, 2, 9, 0, 0, 0, 100, 4, 1, 0, 0, 800, 0)
    (tmp_path / "a.raw").write_bytes(header + SAMPLES.T.astype(">f4").tobytes())
    np.testing.assert_allclose(read(tmp_path / "a.raw").samples, SAMPLES, atol=1e-3)


@pytest.mark.parametrize("kind", ["<i2", "<i4"])
def test_neuroscan_without_a_count_of_samples(tmp_path, kind):
    header, data = bytearray(900 + 75 * 4), COUNTS.T.astype(kind).tobytes()
    struct.pack_into("<H4xH", header, 370, 4, 100)
    struct.pack_into("<i", header, 886, len(header) + len(data))
    for n, name in enumerate(NAMES):
        struct.pack_into("<10s9xff", header, 900 + 75 * n, name.encode(), n, n * n)
        struct.pack_into("<f8xf", header, 900 + 75 * n + 59, 0.02, 204.8)
    (tmp_path / "a.cnt").write_bytes(header + data + struct.pack("<Bii", 2, 0, 0))
    np.testing.assert_allclose(read(tmp_path / "a.cnt").samples, SAMPLES, atol=0.02)


def test_ant(tmp_path):
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels = pyeep.create_channel_info()
    for name in NAMES:
        pyeep.add_channel(channels, name, "ref", "uV")
    file = pyeep.write_cnt(str(tmp_path / "a.cnt"), 100, channels, 0)
    pyeep.add_samples(file, SAMPLES.T.ravel().tolist(), 4)
    pyeep.close(file)
    np.testing.assert_allclose(read(tmp_path / "a.cnt").samples, SAMPLES, atol=0.02)


def test_nedf(tmp_path):
    pytest.importorskip("defusedxml")
    montage = "".join(f"<Channel>{name}</Channel>" for name in NAMES)
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><EEGSettings><EEGSamplingRate>100</EEGSamplingRate>"
        f"<TotalNumberOfChannels>4</TotalNumberOfChannels><EEGMontage>{montage}</EEGMontage>"
        "<NumberOfRecordsOfEEG>800</NumberOfRecordsOfEEG></EEGSettings></nedf>"
    )
    rows = np.zeros(800, [("eeg", "u1", (4, 3)), ("trigger", ">i4")])
    counts = np.round(SAMPLES.T * 6 * 8388607 / 2.4e6).astype(">i4", order="C")
    rows["eeg"] = counts.view("u1").reshape(800, 4, 4)[..., 1:]
    (tmp_path / "a.nedf").write_bytes(header.encode().ljust(10240, b"\0") + rows.tobytes())
    np.testing.assert_allclose(read(tmp_path / "a.nedf").samples, SAMPLES, atol=0.05)


@pytest.mark.parametrize(("name", "package"), [("a.cnt", "antio"), ("a.nedf", "defusedxml")])
def test_a_missing_package_is_named_with_its_extra(tmp_path, monkeypatch, name, package):
    monkeypatch.setattr(opening, "find_spec", lambda name: None)
    (tmp_path / name).write_bytes(b"RIFF" + bytes(2000))
    with pytest.raises(InputError, match=rf"{package}.*extra \[formats\]"):
        read(tmp_path / name)


def xdf_claiming(count):
    content = xdf_stream(1, "amp", "EEG", 100, range(9), SAMPLES.T[:9])
    return b"XDF:" + content.replace(struct.pack("<BI", 4, 9), struct.pack("<BI", 4, count))


def mat_claiming(size):
    packed = zlib.compress(struct.pack("<II", 14, size) + bytes(99))
    return bytes(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.npy", npy_header((64, 24_000_000))),
        ("a.xdf", xdf_claiming(2**31)),
        ("a.xdfz", gzip.compress(xdf_claiming(2**31))),
        ("a.mat", mat_claiming(2**31)),
        ("a.set", mat_claiming(2**31)),
        ("a.csv.gz", gzip.compress(bytes(1 << 24)) * 300),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_would_not_fit_in_memory_is_refused_from_its_header(
    tmp_path, monkeypatch, name, content
):
    monkeypatch.setattr(limits, "total_memory", lambda: 2 * 10**9)
    monkeypatch.setattr(archives, "_SAMPLED_BYTES", 1 << 21)
    (tmp_path / name).write_bytes(content)
    tracemalloc.start()
    with pytest.raises(InputError, match="the limit"):
        read(tmp_path / name, rate=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
