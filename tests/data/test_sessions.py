from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import jaxeeg
from jaxeeg.data.sessions import in_order, sessions_of, start_times
from tests.contract import Small
from tests.helpers import noise, write_fif, write_manifest


@pytest.mark.parametrize(
    "meant",
    [
        ["1", "2", "10"],
        ["ses-2", "ses-10"],
        ["Day 9", "day 10"],
        ["A", "b", "C"],
        ["week1_day7", "week2_day1"],
        ["2023-12-31", "2024-1-9", "2024-01-10"],
        ["20231231", "20240109"],
        ["2024-03-01T09:30", "2024-03-01T14:00"],
        ["31.12.2023", "02.01.2024", "01.02.2024"],
        ["12/31/2023", "1/2/2024", "2/1/2024"],
        ["ses-31.12.2023", "ses-01.01.2024"],
        ["30 March 2024", "1 April 2024"],
        ["Jan 30th", "Feb 2nd"],
        ["30012024", "02022024"],
        ["ses-12312023", "ses-01022024"],
        ["202403010930", "202403011400"],
        ["30.01", "02.02"],
        ["2024-03-01 9:30 AM", "2024-03-01 2:00 PM"],
        ["2h", "24h"],
        ["1001", "1002"],
        ["baseline"],
    ],
)
def test_sessions_sort_as_people_mean_them(meant):
    assert in_order(meant[::-1], "a") == in_order(sorted(meant), "a") == meant


@pytest.mark.parametrize(
    ("sessions", "message"),
    [
        (["01/02/2024", "02/01/2024"], "different orders"),
        (["01022024", "02012024"], "different orders"),
        (["300124", "020224"], "different orders"),
        (["pre", "post"], "not clear"),
        (["session_T", "session_E"], "not clear"),
        (["", "1"], "have no session"),
    ],
)
def test_a_doubtful_order_is_refused(sessions, message):
    with pytest.raises(jaxeeg.InputError, match=message):
        in_order(sessions, "a")


def test_each_session_is_predicted_from_the_latest_earlier_ones(tmp_path):
    options = {"protocol": "cross-session", "model": Small, "steps": 2, "quiet": True}
    data = "simulated:subjects=2,sessions=4,seconds=4"
    results = jaxeeg.run(data, tmp_path / "a", method="mfsan", sources=2, **options).results
    assert len(results) == 6
    assert results[["target", "sources"]][-3:].to_numpy().tolist() == [
        ["S02/2", "S02/1"],
        ["S02/3", "S02/1;S02/2"],
        ["S02/4", "S02/2;S02/3"],
    ]
    with pytest.raises(jaxeeg.InputError, match="has two sessions"):
        jaxeeg.run("simulated:sessions=1,seconds=4", tmp_path / "b", **options)


def test_a_subject_with_one_session_is_reported_as_left_out(tmp_path, capsys):
    whole = jaxeeg.load_windows("simulated:subjects=2,sessions=2,levels=2,seconds=12")
    windows = whole.take(~whole.table.eval("subject == 'S02' and session == '2'").to_numpy())
    run = jaxeeg.run(windows, tmp_path, protocol="cross-session", method="knn")
    assert list(run.results["target"]) == ["S01/2"]
    (line,) = (each for each in capsys.readouterr().out.splitlines() if "no other session" in each)
    assert "S02" in line and "S01" not in line


def test_references(tmp_path):
    samples = noise(channels=5)
    write_fif(tmp_path / "a.fif", samples, ["Cz", "Fz", "Pz", "M1", "M2"])
    write_fif(tmp_path / "b.fif", samples[:3] - samples[3:].mean(axis=0), ["Cz", "Fz", "Pz"])
    linked = jaxeeg.load_windows(write_manifest(tmp_path, "a.fif,1,rest"), reference="mastoids")
    manifest = write_manifest(tmp_path, "b.fif,1,rest")
    np.testing.assert_allclose(linked.signals, jaxeeg.load_windows(manifest).signals, atol=1e-3)
    average = jaxeeg.load_windows(manifest, reference="average").signals
    np.testing.assert_allclose(
        average, linked.signals - linked.signals.mean(1, keepdims=True), atol=1e-3
    )
    with pytest.raises(jaxeeg.InputError, match="neither M1 and M2 nor A1 and A2"):
        jaxeeg.load_windows(manifest, reference="mastoids")


def test_moabb_numbers_its_sessions_in_front():
    assert in_order({"1test", "0train"}, "a") == ["0train", "1test"]
    assert in_order({"2post", "0pre", "1during"}, "a") == ["0pre", "1during", "2post"]
    with pytest.raises(jaxeeg.InputError, match="not clear"):
        in_order({"1year", "6months"}, "a")


def two_days(names, dates=("", ""), started=(None, None)):
    """Rows of one person, of whom the first named session came first."""
    rows = []
    for seed, (name, date, at) in enumerate(zip(names, dates, started, strict=True)):
        info = mne.create_info(["Fz", "Cz", "Pz"], 256, "eeg")
        raw = mne.io.RawArray(noise(4, seed=seed) * 1e-6, info, verbose="error")
        raw.set_meas_date(at and datetime(2024, *at, tzinfo=UTC))
        row = {"recording": raw, "subject": "a", "session": name, "date": date}
        rows += [row | {"label": "x", "stop": 2}, row | {"label": "y", "start": 2}]
    return rows


@pytest.mark.parametrize(
    ("rows", "options", "source"),
    [
        (two_days("TE"), {"session_order": ["T", "E"]}, "--session-order"),
        (two_days("21", ["30/01/2024", "02/02/2024"]), {}, "their dates"),
        (two_days("TE", ["2024-03-02T08:00:00Z", "2024-03-02T14:00:00.5Z"]), {}, "their dates"),
        (two_days("TE", ["45321", "45324"]), {}, "their dates"),
        (two_days("BA", started=[(3, 2), (3, 9)]), {}, "the files' start times"),
        (two_days("12", started=[(1, 1, 15), (1, 1, 9)]), {}, "their names"),
        (two_days("12", started=[(3, 2, 9, 0, 1), (3, 2, 9, 0, 0)])[1::2], {}, "their names"),
    ],
)
def test_where_the_order_comes_from(rows, options, source, capsys):
    windows = jaxeeg.inspect(rows, **options).windows
    meant = [rows[0]["session"], rows[-1]["session"]]
    assert sessions_of(windows, "a") == meant
    assert f"Order of sessions: {', '.join(meant)} (by {source})" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (two_days("TE", ["2024-03-02", "2024-03-02"]), {}, "not clear"),
        (two_days("12", ["01/02/2024", "02/01/2024"]), {}, "several orders"),
        (two_days("21", started=[(3, 2), (3, 9)]), {}, "1, 2 by their names, but 2, 1"),
        (two_days("TE"), {"session_order": "T"}, "lacks subject a's session E"),
    ],
)
def test_dates_that_leave_a_doubt(rows, options, message):
    windows = jaxeeg.load_windows(rows, **options)
    with pytest.raises(jaxeeg.InputError, match=message):
        sessions_of(windows, "a")


def test_a_run_follows_the_order_and_is_not_continued_under_another(tmp_path):
    options = {"protocol": "cross-session", "method": "knn", "window": 0.25, "quiet": True}
    dates = ["2024-03-02", "2024-03-09"]
    run = jaxeeg.run(two_days("TE", dates), tmp_path, report=False, **options)
    assert run.results[["target", "sources"]].to_numpy().tolist() == [["a/E", "a/T"]]
    with pytest.raises(jaxeeg.InputError, match="differs in order of sessions"):
        jaxeeg.run(two_days("TE", dates[::-1]), tmp_path, **options)


def test_start_times():
    windows = jaxeeg.load_windows(two_days("12", started=[(3, 2, 9), None]))
    first = datetime(2024, 3, 2, 9, tzinfo=UTC).timestamp()
    np.testing.assert_array_equal(start_times(windows), [first, first + 2, np.nan, np.nan])
