import numpy as np
import pandas as pd
import pytest

from jaxeeg import InputError, inspect
from jaxeeg.data.readers.clock import read_clock
from jaxeeg.data.readers.delimited import stated_rate
from jaxeeg.data.readers.stamps import read_counter, seconds_of
from tests.data.readers.writing import START, arrivals, frame, read, seams


@pytest.mark.parametrize("packet", [1, 12, 64, 256])
@pytest.mark.parametrize(("jitter", "stall"), [(0, 0), (0.02, 0), (0.01, 0.6)])
def test_only_lost_samples_make_a_gap(packet, jitter, stall):
    times = START + arrivals(10240, 256, packet, jitter, stall)
    whole, holed = read_clock(times), read_clock(np.delete(times, np.s_[3840:4608]))
    assert whole.gaps == ()
    # A stall that the loss interrupts has no time to catch up.
    rows = [row for row, _ in holed.gaps]
    assert rows[-1] == 3840 and rows[0] >= 3840 - 256 * stall
    assert [whole.rate, holed.rate] == pytest.approx([256, 256], rel=0.002)


def test_frequent_losses_do_not_slow_a_steady_clock():
    kept = np.flatnonzero(np.arange(6000) % 60 < 54)
    clock = read_clock((kept / 256).round(3))
    assert clock.rate == pytest.approx(256, rel=0.002)
    assert [row for row, _ in clock.gaps] == (np.flatnonzero(np.diff(kept) > 1) + 1).tolist()


def test_a_link_that_delivers_on_its_own_beat_loses_nothing():
    clock = read_clock(np.ceil(arrivals(6000, 256, 12) / 0.045) * 0.045)
    assert (clock.rate, clock.gaps) == (pytest.approx(256, rel=0.002), ())


def test_an_unusual_rate_is_not_bent_to_a_usual_one():
    for times in (np.arange(6000) / 243, arrivals(6000, 243, 12, 0.02)):
        assert read_clock(times).rate == pytest.approx(243, rel=0.002)


def test_trials_keep_their_rate_whether_the_clock_pauses_or_starts_again():
    rows = np.arange(5000)
    for times in (rows / 250 + 3 * (rows // 500), rows % 500 / 250):
        clock = read_clock(times)
        assert clock.rate == pytest.approx(250)
        assert [row for row, _ in clock.gaps] == list(range(500, 5000, 500))


@pytest.mark.parametrize(
    "cells",
    [
        ["23:59:59.5", "00:00:00.25"],
        ["01/02/2024 12:59:59.500 PM", "01/02/2024 1:00:00.250 PM"],
        ["2024-03-01T09:00:00.000+01:00", "2024-03-01T09:00:00.750+01:00"],
        ["59:59.5", "00:00.25"],
        ["10:00:00:7", "10:00:00:757"],
    ],
)
def test_times_of_day(cells):
    assert np.diff(seconds_of(pd.Series(cells))) == pytest.approx([0.75])


@pytest.mark.parametrize(
    "counts",
    [
        np.arange(2000) % 256,
        np.arange(2000) * 2 % 256,
        np.arange(2000) // 8 + 400,
        np.tile(np.append(0, np.arange(202, 402) // 2), 10),
    ],
)
def test_counters_wrap_repeat_and_step(counts):
    assert not read_counter(counts.astype(float)).missing.any()
    for first in (504, 832):
        missing = read_counter(np.delete(counts, np.s_[first : first + 16]).astype(float)).missing
        assert np.flatnonzero(missing).tolist() == [first - 1]
        assert 14 <= missing.sum() <= 16  # half a packet leaves no trace


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("%Sample Rate = 250.0 Hz", 250),
        ("# Mains_Frequency_(Hz) =,60\n# Sample_Frequency_(Hz) =,300,,", 300),
        ("title:a, sampling rate:eeg_256;mot_64, samples:2855", 256),
        ("Accelerometer sampling rate: 100\nEEG sampling rate: 500 Samples/second", 500),
        ('"SamplingFrequency": 512', 512),
        ("Sampling rate [Hz];128", 128),
        ("srate 0,5 kHz", 500),
        ("Time:512Hz,Epoch", 512),
        ("samples: 2855, Sample count = 9, heart rate: 70, sampling: 4 ms", None),
    ],
)
def test_spellings_of_a_rate(line, rate):
    assert stated_rate(line) == rate


def test_the_option_wins_and_disagreement_is_told(tmp_path, capsys):
    def written(stated, true):
        table = frame(2000).assign(time=np.arange(2000) / true).to_csv(index=False)
        (tmp_path / "a.csv").write_text(f"# fs = {stated}\n{table}")
        return tmp_path / "a.csv"

    with pytest.raises(InputError, match=r"header says 250 Hz and the clock 125 Hz.*--rate"):
        read(written(250, 125))
    close = read(written(250, 256))
    assert close.sfreq == 250 and "header says 250 Hz and the clock 256 Hz" in close.notes[0]
    found = inspect(written(250, 125), rate=200)
    assert found.recordings[["rate", "rate_from"]].to_numpy().tolist() == [[200, "--rate"]]
    assert list(found.windows.rates.values()) == [200]
    printed = capsys.readouterr().out
    assert "says 250 Hz and its clock says 125 Hz" in printed and "200 Hz   --rate" in printed


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.arange(300), "--rate"),
        (START + np.arange(300) // 200, "--rate"),
        (np.arange(300) * 131, "--rate"),
        (START + np.arange(300), "1 rows a second"),
    ],
)
def test_a_clock_that_cannot_tell_is_not_believed(tmp_path, times, message):
    frame(300).assign(time=times).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


def test_a_counter_that_wraps_cannot_hide_whole_lost_cycles(tmp_path):
    rows = np.delete(np.arange(3000), np.s_[1000:1256])
    table = frame(len(rows)).assign(counter=rows % 128, time=rows / 128)
    table.to_csv(tmp_path / "a.csv", index=False)
    assert seams(read(tmp_path / "a.csv")) == [1000]
