import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import jaxeeg
from jaxeeg import InputError
from tests.helpers import write_manifest

FEATURES = ["Fz_theta", "Oz_alpha", "sample_entropy"]
RANGES = ["drowsy=0.7..", "awake=..0.35"]


def assert_holds(windows, table):
    kept = table[(table["PERCLOS"] <= 0.35) | (table["PERCLOS"] >= 0.7)]
    np.testing.assert_allclose(windows.signals.reshape(len(kept), -1), kept[FEATURES], rtol=1e-6)
    assert windows.classes == ("drowsy", "awake")
    np.testing.assert_array_equal(windows.labels, kept["PERCLOS"] < 0.5)
    assert windows.table["subject"].tolist() == kept["Subject"].astype(str).tolist()
    assert windows.table["session"].tolist() == kept["session"].astype(str).tolist()
    assert windows.table["path"].nunique() == 8
    np.testing.assert_array_equal(windows.table["onset"], 2 * kept["window"])


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"index": False, "sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n"},
    ],
)
def test_text_as_programs_save_it(table, tmp_path, how):
    table.to_csv(tmp_path / "a.csv", **how)
    windows = jaxeeg.load_windows(tmp_path / "a.csv", classes=RANGES)
    assert_holds(windows, table)
    assert windows.channels == tuple(FEATURES)
    assert f"{240 - len(windows)} of 240 windows are in no class" in windows.notes[0]


def test_workbooks_frames_arrays_and_archives_give_the_same(table, tmp_path):
    table.to_excel(tmp_path / "a.xlsx", index=False)
    values, labels = table[FEATURES].to_numpy(), table["PERCLOS"].to_numpy()
    about = pd.DataFrame({"subject": table["Subject"], "session": table["session"]})
    np.savez(tmp_path / "a.npz", X=values, y=labels, **about)
    for data in (
        tmp_path / "a.xlsx",
        tmp_path / "a.npz",
        table,
        table.set_index(["Subject", "session"]),
        (values, labels, about),
        (values[:, None], labels, about),
    ):
        assert_holds(jaxeeg.load_windows(data, classes=RANGES), table)


def test_a_manifest_lists_files_with_or_without_labels(table, tmp_path):
    rows = []
    for (subject, session), own in table.groupby(["Subject", "session"]):
        own[[*FEATURES, "PERCLOS"]].to_csv(tmp_path / f"{subject}{session}.csv")
        np.save(tmp_path / f"{subject}{session}.npy", own[FEATURES].to_numpy()[..., None] * [1, 2])
        rows.append(f"{subject}{session}.csv,{subject},{session}")
    manifest = write_manifest(tmp_path, *rows, header="path,subject,session")
    assert_holds(jaxeeg.load_windows(manifest, features=True, classes=RANGES), table)
    manifest = write_manifest(tmp_path, *(row.replace("csv", "npy") for row in rows))
    windows = jaxeeg.load_windows(manifest, channel_names=["Fz", "Cz", "Pz"])
    assert (windows.signals.shape, windows.classes) == ((240, 3, 2), ("1", "2"))
    np.save(tmp_path / "11.npy", table[FEATURES].to_numpy())  # as a recording could be shaped
    with pytest.raises(InputError, match="add features=True"):
        jaxeeg.load_windows(manifest)


def test_counters_clocks_and_other_labels_are_no_features(table):
    random = np.random.default_rng(0)
    extra = {
        "Epoch No.": random.integers(9, size=240),
        "time_on_task (s)": random.random(240),
        "laufende": random.permutation(240),
        "zeit": np.tile(np.cumsum(random.random(30)), 8),
        "KSS": random.integers(9, size=240),
        "remark": "fine",
    }
    windows = jaxeeg.load_windows(table.assign(**extra), classes=RANGES, label_column="perclos")
    assert windows.channels == tuple(FEATURES)
    assert {each.channel for each in windows.left_out} >= {*extra, "window"}


def test_a_time_puts_shuffled_rows_in_order(table):
    shuffled = table.assign(time_ms=table["window"] * 8000).sample(frac=1, random_state=0)
    assert_holds(jaxeeg.load_windows(shuffled, classes=RANGES), shuffled)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("Oz_alpha", "1.2.3", r"a.csv, line 42, column 'Oz_alpha': '1.2.3'"),
        ("Oz_alpha", "", r"line 42, column 'Oz_alpha': an empty cell"),
        ("Oz_alpha", "1,234", r"line 42, column 'Oz_alpha'"),
        ("Fz_theta", "inf", r"line 42, column 'Fz_theta'"),
        ("Subject", "", r"line 42, column 'Subject'"),
        ("Subject", "01", r"line 42: are '1' and '01' the same subject"),
        ("PERCLOS", "", r"line 42, column 'PERCLOS'"),
        ("PERCLOS", "O.4", r"line 42, column 'PERCLOS': 'O.4' is no number"),
    ],
)
def test_a_bad_cell_is_named_by_line_and_column(table, tmp_path, column, cell, message):
    table = table.astype(object)
    table.loc[40, column] = cell
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=message):
        jaxeeg.load_windows(tmp_path / "a.csv", classes=RANGES)


def test_a_row_of_means_is_skipped_and_grouped_digits_are_refused(table, tmp_path):
    (file := tmp_path / "a.csv").write_text(table.to_csv(index=False) + "Mean,1,1,1,1,1,0.1\n")
    assert_holds(jaxeeg.load_windows(file, classes=RANGES), table)
    table.assign(power="1\xa0081.5").to_csv(file, index=False)
    with pytest.raises(InputError, match="line 2, column 'power'"):
        jaxeeg.load_windows(file, classes=RANGES)


def test_what_would_leak_is_refused(table):
    with pytest.raises(InputError, match="'eyes' repeats the label"):
        jaxeeg.load_windows(table.assign(eyes=table["PERCLOS"]), classes=RANGES)
    with pytest.raises(InputError, match="hold the same features"):
        jaxeeg.load_windows(pd.concat([table, table[:30].assign(Subject=9)]), classes=RANGES)


def test_columns_are_chosen_and_filters_refused(table):
    windows = jaxeeg.load_windows(table, classes=RANGES, exclude_channels="oz_alpha", subjects=2)
    assert (windows.channels, windows.subjects) == (("Fz_theta", "sample_entropy"), ("2",))
    with pytest.raises(InputError, match="notch needs signals"):
        jaxeeg.load_windows(table, classes=RANGES, notch=50)


def test_samples_with_a_subject_column_are_not_taken_for_features(table, tmp_path):
    table.rename(columns=dict(zip(FEATURES, ("Fz", "Cz", "Pz"), strict=True))).to_csv(
        tmp_path / "a.csv"
    )
    with pytest.raises(InputError, match="features=True"):
        jaxeeg.load_windows(tmp_path / "a.csv", classes=RANGES)


def test_seed_vig_keeps_a_persons_recordings_together(tmp_path):
    random, written = np.random.default_rng(0), {}
    for folder in ("EEG_Feature_5Bands", "perclos_labels"):
        (tmp_path / folder).mkdir()
    for name in ("10_20151125_noon", "5_20151012_night", "5_20141108_noon", "1_20151124_noon_2"):
        written[name] = values = random.normal(size=(17, 20, 5))
        variables = {"de_LDS": values, "psd_LDS": -values}
        savemat(tmp_path / f"EEG_Feature_5Bands/{name}.mat", variables)
        savemat(tmp_path / f"perclos_labels/{name}.mat", {"perclos": np.linspace([0], [1], 20)})
    halves = {"classes": ["awake=..0.5", "drowsy=0.5.."]}
    windows = jaxeeg.load_windows(f"seed-vig:{tmp_path}", **halves)
    assert windows.subjects == ("1", "5", "10") and windows.channels[9] == "Pz"
    later = windows[(windows.table["session"] == "2").to_numpy()]
    np.testing.assert_allclose(later.signals, written["5_20151012_night"].swapaxes(0, 1), 1e-6)
    assert later.table["onset"].tolist() == list(range(0, 160, 8))
    assert later.labels.tolist() == [0] * 10 + [1] * 10
    other = jaxeeg.load_windows(tmp_path, variable="psd_LDS", **halves)
    np.testing.assert_array_equal(other.signals, -windows.signals)
    savemat(tmp_path / "perclos_labels/5_20141108_noon.mat", {"perclos": np.zeros(19)})
    with pytest.raises(InputError, match=r"5_20141108_noon.mat has 19 values"):
        jaxeeg.load_windows(tmp_path, **halves)
