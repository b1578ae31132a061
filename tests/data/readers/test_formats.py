"""One signal, saved in many ways, must come back as the same windows."""

import io
import struct
import zipfile

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import jaxeeg
from jaxeeg import InputError, load_windows
from tests.helpers import noise, write_fif, write_manifest

NAMES = ["Cz", "Fz", "Pz"]
SAMPLES = noise(8).round(2)
GIVEN = {"rate": 256, "channel_names": NAMES}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def raw(samples=SAMPLES, notes=None):
    made = mne.io.RawArray(samples * 1e-6, mne.create_info(NAMES, 256, "eeg"), verbose="error")
    return made.set_annotations(notes)


def windows_of(recording, **options):
    found = jaxeeg.inspect(recording, quiet=True, **options)
    if found.problems:
        raise InputError(found.problems[0])
    return found.windows


def assert_usual(windows):
    assert windows.channels == tuple(NAMES)
    np.testing.assert_allclose(windows.signals, windows_of(raw()).signals, atol=0.01)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.vhdr", "a.set"])
def test_formats_that_mne_writes(tmp_path, name):
    raw().export(tmp_path / name, verbose="error")
    assert_usual(windows_of(tmp_path / name))


@pytest.mark.parametrize(
    ("name", "write", "options"),
    [
        ("a.npy", lambda file: np.save(file, SAMPLES), GIVEN),
        ("a.npy", lambda file: np.save(file, SAMPLES.T / 1000), GIVEN | {"unit": "mV"}),
        ("a.npz", lambda file: np.savez(file, eeg=SAMPLES, fs=256), {"channel_names": NAMES}),
        (
            "a.mat",
            lambda file: savemat(file, {"x": SAMPLES, "y": np.eye(2)}),
            GIVEN | {"variable": "x"},
        ),
        ("a.txt", lambda file: np.savetxt(file, SAMPLES.T), GIVEN),
        (
            "a.csv",
            lambda file: np.savetxt(file, np.c_[np.arange(2048), SAMPLES.T], delimiter=","),
            GIVEN,
        ),
    ],
)
def test_arrays_and_bare_tables(tmp_path, name, write, options):
    write(tmp_path / name)
    assert_usual(windows_of(tmp_path / name, **options))


@pytest.mark.parametrize("seed", range(16))
def test_tables_in_any_dialect(tmp_path, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(SAMPLES.T, columns=NAMES).assign(ECG=1.5, Marker=0, Remarks="fine")
    clock = [None, ("time", 1), ("Timestamp", 1000), ("Time (ms)", 1000)][seed % 4]
    if clock:
        table[clock[0].replace(" ", "")] = (1e6 + np.arange(2048) / 256).round(3) * clock[1]
    sep = random.choice([",", ";", "\t", " "])
    text = table[random.permutation(table.columns)].to_csv(
        sep=sep,
        index=False,
        decimal=random.choice([".", "." if sep == "," else ","]),
        lineterminator=random.choice(["\n", "\r\n"]),
    )
    text = random.choice(["", "Study\n\n"]) + text + random.choice(["", "\n\n"])
    (tmp_path / "a.csv").write_bytes(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
    assert_usual(windows_of(tmp_path / "a.csv", **({} if clock else {"rate": 256})))


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e6])
def test_a_wrong_unit_is_mended_and_reported(factor):
    windows = windows_of(raw(SAMPLES * factor))
    assert_usual(windows)
    assert f"multiplied by {1 / factor:g}" in windows.notes[0]


def test_gaps_in_the_clock_or_the_counter_end_a_window(tmp_path):
    rows = np.arange(2048)
    for column, values in (
        ("time", rows / 256 + 5 * (rows >= 768)),
        ("COUNTER", (rows + 5 * (rows >= 770)) % 128),
    ):
        pd.DataFrame(SAMPLES.T, columns=NAMES).assign(**{column: values}).to_csv(
            tmp_path / "a.csv", index=False
        )
        onsets = windows_of(tmp_path / "a.csv", rate=256).table["onset"]
        assert onsets.tolist() == pytest.approx([0, 3, 5], abs=0.01)


def test_epochs_from_every_source_agree(tmp_path):
    x, y = np.stack(np.split(SAMPLES, 4, axis=1)), ["a", "b", "b", "a"]
    events = np.c_[np.arange(4) * 600, np.zeros(4, int), [1, 2, 2, 1]]
    epochs = mne.EpochsArray(
        x * 1e-6, raw().info, events, event_id={"a": 1, "b": 2}, verbose="error"
    )
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    epochs.export(tmp_path / "a.set", verbose="error")
    expected = load_windows((x, y, pd.DataFrame({"subject": [1] * 4, "session": "0"})), **GIVEN)
    assert expected.table["label"].tolist() == y
    np.testing.assert_allclose(expected.signals[2], windows_of(raw(x[2])).signals[0], atol=1e-3)
    others = [load_windows((epochs, y, [1] * 4))]
    for recording in (epochs, tmp_path / "a-epo.fif", tmp_path / "a.set"):
        others.append(load_windows([{"recording": recording, "subject": 1}], events=True))
    for windows in others:
        np.testing.assert_allclose(windows.signals, expected.signals, atol=1e-3)
        assert windows.table["label"].tolist() == y


def test_labels_from_events_can_be_picked_and_merged():
    notes = mne.Annotations([0, 2, 4, 7], [2, 0, 0, 0], ["T0", "T1", "T2", "beep"])
    rows = [{"recording": raw(notes=notes), "subject": "a"}]

    def labels(**options):
        return "".join(load_windows(rows, events=True, window=1, **options).table["label"])

    assert labels(classes=["r=T0", "w=T1,T2"]) == "rrwwwww"
    assert labels(classes={"r": "T0", "w": ["T1", "T2"]}, event_seconds=1) == "rrww"
    with pytest.raises(InputError, match="Unknown label in classes 'T9'"):
        labels(classes=["T0", "T9"])
    rows[0]["recording"] = raw(notes=mne.Annotations([0, 2], [8, 2], ["block", "trial"]))
    with pytest.raises(InputError, match="'block' and 'trial' overlap"):
        labels()


def test_labels_from_a_stimulus_channel_or_a_column(tmp_path):
    codes = np.repeat([1, 2], 1024)
    info = mne.create_info([*NAMES, "STI 014"], 256, ["eeg"] * 3 + ["stim"])
    triggered = mne.io.RawArray(np.vstack([SAMPLES * 1e-6, codes]), info, verbose="error")
    pd.DataFrame(SAMPLES.T, columns=NAMES).assign(Label=codes).to_csv(
        tmp_path / "a.csv", index=False
    )
    for recording in (triggered, tmp_path / "a.csv"):
        windows = load_windows([{"recording": recording, "subject": "a"}], events=True, rate=256)
        assert_usual(windows)
        assert windows.table["label"].tolist() == ["1", "1", "2", "2"]


@pytest.mark.parametrize("tasks", [("rest", "work"), ("study", "study")])
def test_a_bids_root(tmp_path, tasks):
    for number, task in enumerate(tasks):
        path = mne_bids.BIDSPath(
            subject=f"0{number}", session="1", task=task, root=tmp_path, datatype="eeg"
        )
        recording = raw(noise(8, seed=number), mne.Annotations([0, 4], [4, 4], ["low", "high"]))
        mne_bids.write_raw_bids(
            recording, path, allow_preload=True, format="BrainVision", verbose="error"
        )
    windows = load_windows(tmp_path)
    assert (windows.subjects, len(windows)) == (("00", "01"), 8)
    assert windows.classes == (tasks if tasks[0] == "rest" else ("high", "low"))


def test_a_folder_with_a_pattern(tmp_path):
    for seed, name in enumerate(["1/S1_a_rest.fif", "10/s10_b_hard_work.fif", "2/S3_a_rest.fif"]):
        (tmp_path / name).parent.mkdir()
        write_fif(tmp_path / name, noise(2, seed=seed))
    windows = load_windows(tmp_path, pattern="{subject}/S{subject}_{session}_{label}.fif")
    assert windows.table[["subject", "session", "label"]].to_numpy().tolist() == [
        ["1", "a", "rest"],
        ["10", "b", "hard_work"],
    ]
    assert [item.path for item in windows.left_out] == ["2/S3_a_rest.fif"]
    for pattern, message in (
        ("{subject}/*.fif", "has no {label}"),
        ("{subject}/{label}.edf", "No file"),
        ("{subject", "brace"),
    ):
        with pytest.raises(InputError, match=message):
            load_windows(tmp_path, pattern=pattern)


def test_stew(tmp_path):
    for seed, name in enumerate(["sub01_lo", "sub01_hi", "ratings"]):
        np.savetxt(tmp_path / f"{name}.txt", 4200 + noise(4, 14, 128, seed).T, delimiter="   ")
    for data in (tmp_path, f"stew:{tmp_path}"):
        windows = load_windows(data)
        assert (windows.signals.shape, windows.classes) == ((4, 14, 256), ("hi", "lo"))
        assert np.isfinite(windows.positions).all()


def test_names_montages_and_reader_options(tmp_path):
    write_fif(tmp_path / "a.fif", SAMPLES, ["E1", "E2", "E3"])
    assert np.isnan(windows_of(tmp_path / "a.fif").positions).all()
    assert np.isfinite(windows_of(tmp_path / "a.fif", montage="GSN-HydroCel-32").positions).all()
    (tmp_path / "cap.sfp").write_text("E1 1 0 0\nE2 0 1 0\nE3 0 0 1\n")
    np.testing.assert_allclose(
        windows_of(tmp_path / "a.fif", montage=str(tmp_path / "cap.sfp")).positions > 0, np.eye(3)
    )
    assert_usual(windows_of(tmp_path / "a.fif", channel_names=["E1=Cz", "E2=Fz", "E3=Pz"]))
    raw().export(tmp_path / "a.edf", verbose="error")
    for options in (["exclude=['Fz']"], {"exclude": ["Fz"]}):
        assert windows_of(tmp_path / "a.edf", reader_options=options).channels == ("Cz", "Pz")


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.edf", b"", "is empty"),
        ("a.edf", b"<html>not found</html>", "could not be read"),
        ("a.docx", b"PK", "could not be read"),
        ("a.npy", b"text", "is damaged"),
        ("a.npy", npy_header((3, 5000)) + bytes(80), "is damaged"),
        ("a.npy", npy_header((10**6, 10**9)), "the limit for one recording"),
        ("a.npy", npy_header((5,)) + bytes(40), "channel × time"),
        (
            "a.mat",
            b"MATLAB 7.3".ljust(124) + struct.pack("<H", 0x200) + b"IM" + bytes(400),
            "signature",
        ),
        ("a.csv", b"\x89PNG\r\n\x1a\n\0\0", "not UTF-8"),
        ("a.csv", b"Cz,Fz\n1,2\n3,oops\n", "line 3: 'oops' in column Fz"),
        ("a.csv", b"Cz,Fz\n1,2\n3,4,5\n", "line 3 has 3 cells, not 2"),
        ("a.csv", b"Cz,Fz\n1,5,2,5\n3,5,4,5\n", "4 columns under 2 names"),
        ("a.csv", b"Cz,Fz\n", "no row of numbers"),
        ("a.csv", b"1," * 5000, "Each row must be one sample"),
    ],
)
def test_broken_and_absurd_files_get_a_message(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        windows_of(tmp_path / name, rate=256)


def test_an_absurd_rate_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("% Sample Rate = 99999999\n1,2\n3,4\n")
    with pytest.raises(InputError, match="outside 1 to 100,000 Hz"):
        windows_of(tmp_path / "a.csv")


def test_an_archive_is_refused_by_its_header(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", npy_header((10**5, 10**6)))
    with pytest.raises(InputError, match="the limit for one recording"):
        windows_of(tmp_path / "a.npz", rate=256)


@pytest.mark.parametrize("name", ["a.fif", "a.set", "a.bdf"])
def test_truncated_files_are_refused(tmp_path, name):
    file = tmp_path / name
    (raw().save if name == "a.fif" else raw().export)(file, verbose="error")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=name):
        windows_of(file)


@pytest.mark.parametrize("seed", range(5))
def test_mangled_text_is_read_or_refused_and_never_crashes(tmp_path, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(SAMPLES.T[:80], columns=NAMES).assign(
        time=np.arange(80) / 256, counter=range(80)
    )
    outcomes = set()
    for _ in range(30):
        content = bytearray(table.to_csv(index=False).encode())
        for place in random.integers(0, random.choice([60, len(content)]), 2):
            content[place : place + 1] = random.choice(
                [b"", b",", b"\n", b'"', b";", b"x", b"-", b"9", b" "]
            )
        (tmp_path / "a.csv").write_bytes(content[: random.choice([40, 10_000])])
        outcomes.add(bool(jaxeeg.inspect(tmp_path / "a.csv", quiet=True, window=0.1).problems))
    assert outcomes == {False, True}


def test_inspect_lists_every_problem_at_once(tmp_path, capsys):
    write_fif(tmp_path / "a.fif", SAMPLES)
    np.save(tmp_path / "b.npy", SAMPLES)
    manifest = write_manifest(tmp_path, "a.fif,1,rest", "b.npy,2,rest", "c.edf,3,work")
    found, printed = jaxeeg.inspect(manifest), capsys.readouterr().out
    assert found.recordings[["path", "rate", "windows"]].to_numpy().tolist() == [["a.fif", 256, 4]]
    assert all(
        text in printed
        for text in (
            "2 problems",
            "Give it with --rate",
            "c.edf does not exist",
            "256 Hz",
            "Cz, Fz, Pz",
        )
    )
    with pytest.raises(InputError, match=r"(?s)2 problems.*b\.npy.*c\.edf"):
        load_windows(manifest)
