"""The traps that ../shared/data/README.md lists."""

import numpy as np
import pandas as pd
import pytest

import jaxeeg
from tests.helpers import write_manifest

MUSE = "subject{subject}-{label}-{session}.csv"


@pytest.mark.parametrize(
    ("file", "channels", "rate"),
    [
        ("test.vhdr", 26, 1000),
        ("test.bdf", 64, 2048),
        ("S001R04.edf", 64, 160),
        ("openbci.txt", 8, 250),
        ("emotiv.csv", 14, 128),
    ],
)
def test_each_format_comes_out_in_microvolts(shared, file, channels, rate):
    found = jaxeeg.inspect(shared / "formats" / file, window=0.5, quiet=True)
    assert found.recordings[["channels", "rate"]].to_numpy().tolist() == [[channels, rate]]
    assert not found.windows.notes
    assert 2 < np.median(found.windows.signals.std(axis=2)) < 100
    assert abs(found.windows.signals.mean()) < 10


def test_edf_events_become_classes(shared):
    rows = [{"recording": shared / "formats/S001R04.edf", "subject": 1}]
    windows = jaxeeg.load_windows(rows, events=True, classes=["rest=T0", "move=T1,T2"])
    assert windows.table["label"].value_counts().to_dict() == {"rest": 30, "move": 30}


def test_muse(shared):
    # In several files AF8 is over ten times as large as the other three.
    assert jaxeeg.load_windows(shared / "muse", pattern=MUSE).channels == ("AF7", "TP9", "TP10")
    found = jaxeeg.inspect(shared / "muse", pattern=MUSE, repair=False, quiet=True)
    windows = found.windows
    assert not found.problems and not windows.notes
    assert (windows.channels, windows.subjects) == (("AF7", "AF8", "TP9", "TP10"), tuple("abcd"))
    assert found.recordings["rate"].tolist() == [256] * 24
    assert 2 < np.median(windows.signals.std(axis=2)) < 100
    assert "name-concentrating-1.csv" in {item.path for item in windows.left_out}
    onsets = windows.table.groupby("path")["onset"]
    assert len(onsets.get_group("subjectd-concentrating-2.csv")) == 1
    times = pd.read_csv(shared / "muse/subjectb-relaxed-2.csv")["timestamps"].to_numpy()
    starts = (256 * onsets.get_group("subjectb-relaxed-2.csv")).round().astype(int)
    assert (
        len(starts) > 10 and (times[starts + 511] - times[starts]).max() < 3
    )  # the shortest gap is 8 s


def test_the_copied_muse_file_is_refused_as_another_subject(shared, tmp_path):
    rows = [
        f"{shared}/muse/{name}-concentrating-1.csv,{name},work" for name in ("name", "subjecta")
    ]
    with pytest.raises(jaxeeg.InputError, match="hold the same samples"):
        jaxeeg.load_windows(write_manifest(tmp_path, *rows))


def test_openbcis_stall_is_no_gap(shared):
    found = jaxeeg.inspect(shared / "formats/openbci.txt", quiet=True)
    assert found.recordings[["gaps", "windows"]].to_numpy().tolist() == [[0, 5]]
