"""Rows and epochs from Python get the checks that a manifest gets."""

import mne
import numpy as np
import pandas as pd
import pytest

from jaxeeg import InputError, inspect, load_windows
from tests.helpers import noise, write_fif, write_manifest

GIVEN = {"rate": 256, "channel_names": ["Fz", "Cz", "Pz"]}
FIRST = {"recording": noise(4), "subject": "01", "session": "1", "label": "a"}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"label": None}, "row 2: the label is missing"),
        ({"label": np.nan}, "label is missing"),
        ({"subject": pd.NA}, "subject is missing"),
        ({"session": np.nan}, "session is missing"),
        ({"start": np.nan, "stop": 2}, "start is missing"),
        ({"start": "soon"}, "must be seconds"),
        ({"subject": 1}, "'01' and '1' the same subject"),
        ({"subject": 1.0}, "the same subject"),
        ({"label": "A"}, "the same label"),
        ({"recording": FIRST["recording"], "label": "b"}, "both cover"),
    ],
)
def test_doubtful_rows_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        load_windows([FIRST, FIRST | {"recording": noise(4, seed=1)} | cells], **GIVEN)


def test_cells_that_pandas_read_as_empty_are_empty():
    row = FIRST | {"session": np.nan, "start": np.nan, "stop": np.nan}
    assert load_windows([row], **GIVEN).table["session"].tolist() == ["", ""]


@pytest.mark.parametrize(
    ("labels", "about", "message"),
    [
        (["a", None], {"subject": [1, 2]}, "epoch 2: the label is missing"),
        ([1, np.nan], {"subject": [1, 2]}, "label is missing"),
        (["a", "b"], {"subject": [1, 2], "session": ["x", None]}, "session is missing"),
        (["a", "b"], {"subject": ["01", 1]}, "the same subject"),
    ],
)
def test_doubtful_epochs_are_refused(labels, about, message):
    with pytest.raises(InputError, match=message):
        load_windows((noise(2, 6).reshape(2, 3, -1), labels, pd.DataFrame(about)), **GIVEN)


def test_missing_cells_and_an_id_in_a_manifest(tmp_path):
    write_fif(tmp_path / "a.fif", noise(4))
    rows, header = ["a.fif,7,none,0,2", "a.fif,7,high,2,NA"], "path,ID,label,start,stop"
    windows = load_windows(write_manifest(tmp_path, *rows, header=header))
    assert (windows.subjects, windows.classes) == (("7",), ("high", "none"))
    for row, message in (
        ("a.fif,7,NA,2,4", "label is missing"),
        ("a.fif,8,b,2,4", "ID of its own"),
    ):
        with pytest.raises(InputError, match=message):
            load_windows(write_manifest(tmp_path, rows[0], row, header=header))


def test_a_split_file_is_read_once(tmp_path):
    info = mne.create_info(GIVEN["channel_names"], 256, "eeg")
    raw = mne.io.RawArray(noise(40) * 1e-6, info, verbose="error")
    parts = raw.save(tmp_path / "1_a.fif", split_size=2**20 + 60_000, verbose="error")
    rows = [f"{each.name},1,a" for each in parts]
    assert len(parts) > 2
    assert len(load_windows(tmp_path, pattern="{subject}_{label}.fif")) == 20
    assert len(load_windows(write_manifest(tmp_path, *rows))) == 20
    assert len(load_windows([{"recording": x, "subject": 1, "label": "a"} for x in parts])) == 20
    with pytest.raises(InputError, match="continues a split file"):
        load_windows(write_manifest(tmp_path, rows[0], rows[1] + "b"))


def test_inspect_takes_no_wide_export_for_a_manifest(tmp_path):
    table = pd.DataFrame(noise(4).T, columns=GIVEN["channel_names"])
    table = table.reindex(columns=[*table, *(f"POW.channel{n}.Theta" for n in range(300))])
    (tmp_path / "a.csv").write_text("subject name:s1, file path, fs:256\n" + table.to_csv())
    assert len(inspect(tmp_path / "a.csv", quiet=True).windows) == 2
