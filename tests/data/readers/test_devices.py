"""Each device's layout, written here, must give its EEG and nothing else."""

import numpy as np
import pandas as pd
import pytest

from tests.data.readers.writing import START, arrivals, eeg, frame, read, seams

ROWS = 1500
INDEX = np.arange(ROWS)
MARKER = 7.0 * (INDEX == 500)


def write(file, *columns, above="", sep=","):
    rows = [row for each in columns for row in np.atleast_2d(each)]
    file.write_text(above + pd.DataFrame(dict(enumerate(rows))).to_csv(header=False, index=False))
    file.write_text(file.read_text().replace(",", sep))
    return file


def busy(count):
    """Columns that look just like EEG."""
    return eeg(ROWS, 80)[-count:] if count else np.empty((0, ROWS))


def check(recording, channels, rate, marked=False):
    np.testing.assert_allclose(recording.samples, eeg(ROWS, channels), atol=1e-6)
    assert (recording.sfreq, seams(recording)) == (rate, [])
    assert [(round(x.start * rate), x.name) for x in recording.triggers] == [(500, "7")] * marked


@pytest.mark.parametrize(("channels", "rate"), [(4, 200), (8, 250), (16, 125)])
@pytest.mark.parametrize("version", ["2", "2 with decimal commas", "4", "5"])
def test_openbci(tmp_path, channels, rate, version):
    above = f"%OpenBCI Raw EEG Data\n%Sample Rate = {rate}.0 Hz\n"
    times = START + arrivals(ROWS, rate, 10, 0.01)
    day = pd.to_datetime(times, unit="s").strftime("%H:%M:%S.%f").to_numpy()
    columns = [INDEX * (1 + channels // 16) % 256, eeg(ROWS, channels), busy(3)]
    if version == "4":
        columns += [day, (times * 1000).astype(int)]
    if version == "5":
        exg = ",".join(f"EXG Channel {n}" for n in range(channels))
        above += f"Sample Index,{exg},Other,Other,Other,Timestamp,Marker Channel,Timestamp (F)\n"
        columns += [times, MARKER, day]
    file = write(tmp_path / "a.txt", *columns, above=above, sep=", ")
    if "commas" in version:
        file.write_text(file.read_text().replace(".", ","))
    check(read(file), channels, rate, version == "5")


@pytest.mark.parametrize(
    ("channels", "others", "rate"), [(4, 8, 200), (8, 13, 250), (16, 13, 125), (4, 1, 256)]
)
def test_brainflow(tmp_path, channels, others, rate):
    times = START + arrivals(ROWS, rate, 2, 0.02)
    columns = INDEX // 2 % 100, eeg(ROWS, channels), busy(others), times, MARKER
    check(read(write(tmp_path / "a.csv", *columns, sep="\t")), channels, rate, True)
    check(read(np.vstack(columns)), channels, rate, True)
    pd.DataFrame(np.vstack(columns).T).to_csv(tmp_path / "a.csv")
    check(read(tmp_path / "a.csv"), channels, rate, True)


@pytest.mark.parametrize("channels", [8, 20, 32])
@pytest.mark.parametrize("motion", [0, 3])
def test_neuroelectrics(tmp_path, channels, motion):
    columns = 1000 * eeg(ROWS, channels), busy(motion), MARKER, START * 1000 + 2 * INDEX
    file = write(tmp_path / "a.easy", *columns, sep="\t")
    check(read(file), channels, 500, True)
    names = tuple(f"E{n}" for n in range(channels))
    listed = "".join(f"\tChannel {n}: {name}\n" for n, name in enumerate(names, 1))
    (tmp_path / "a.info").write_text(f"EEG sampling rate: 500 Samples/second\n{listed}")
    assert (read(file).channels, read(file).rate_from) == (names, "header")


def test_neurosity(tmp_path):
    times = (1000 * (START + INDEX / 256)).round()
    columns = INDEX % 32, eeg(ROWS, 8), np.where(MARKER, "7", ""), times
    check(read(write(tmp_path / "a.csv", *columns, sep=", ")), 8, 256, True)


@pytest.mark.parametrize("named", [True, False])
def test_unicorn(tmp_path, named):
    names = [f"EEG {n + 1}" for n in range(8)]
    names += [f"{kind} {axis}" for kind in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    above = ",".join([*names, "Battery Level", "Counter", "Validation Indicator\n"]) * named
    columns = eeg(ROWS, 8), busy(6), np.full(ROWS, 93.3), INDEX + 1
    check(read(write(tmp_path / "a.csv", *columns, np.ones(ROWS), above=above)), 8, 250)
    dropped = read(write(tmp_path / "a.csv", *columns, 1 * (INDEX != 9), above=above))
    assert np.flatnonzero(np.isnan(dropped.samples[0])).tolist() == [9]


def test_bitbrain(tmp_path):
    above = "steady_timestamp,sequence,battery,flags,EEG-ch1,EEG-ch2\n"
    columns = 1_500_000_000 + INDEX // 8 * 31250, INDEX // 8, busy(2), eeg(ROWS, 2)
    check(read(write(tmp_path / "a.csv", *columns, above=above)), 2, 256)


def test_emotiv(tmp_path):
    old = "title:a, sampling:128, labels:COUNTER AF3 F7 RAW_CQ MARKER TIME_STAMP_s TIME_STAMP_ms\n"
    columns = INDEX % 128, eeg(ROWS, 2), busy(1), MARKER
    clock = INDEX // 128, INDEX % 128 * 1000 // 128
    check(read(write(tmp_path / "a.csv", *columns, *clock, above=old)), 2, 128, True)
    new = "title:a, sampling rate:eeg_128;mot_32, samples:1500\n"
    new += "EEG.Counter,EEG.AF3,EEG.F7,EQ.AF3,MarkerValueInt,MarkerIndex,Timestamp\n"
    file = write(tmp_path / "a.csv", *columns, MARKER / 7, START + INDEX / 128, above=new)
    check(read(file), 2, 128, True)


def test_emotivs_intervals_end_where_their_index_is_negative(tmp_path):
    indices = 1 * (INDEX == 128) - 1 * (INDEX == 384)
    above = "sampling rate:128\nEEG.AF3,EEG.F7,MarkerIndex,MarkerValueInt\n"
    file = write(tmp_path / "a.csv", eeg(ROWS, 2), indices, 7 * abs(indices), above=above)
    assert read(file).triggers == ((1.0, 2.0, "7"),)


def test_mind_monitor(tmp_path):
    table = frame(ROWS, ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"])
    table = table.assign(AUX_RIGHT=busy(1)[0], Mellow=busy(2)[0], HeadBandOn=1)
    times = pd.to_datetime(START + arrivals(ROWS, 256, 12, 0.02), unit="s")
    table.insert(0, "TimeStamp", times.strftime("%Y-%m-%d %H:%M:%S.%f"))
    events = {-0.5: "/muse/event/connected", 99.5: "/muse/elements/blink", 511.5: "/Marker/1"}
    events[511.7] = "/muse/elements/blink"
    rows = pd.DataFrame({"TimeStamp": table["TimeStamp"][0], "Elements": events})
    pd.concat([table, rows]).sort_index().to_csv(tmp_path / "a.csv", index=False)
    recording = read(tmp_path / "a.csv")
    assert recording.triggers == ((2.0, 0.0, "/Marker/1"),)
    check(recording._replace(triggers=()), 4, 256)


def test_dsi(tmp_path):
    above = "# Mains_Frequency_(Hz) =,60\n# Sample_Frequency_(Hz) =,300\n# Time =,12:11:12\n"
    above += "Time,P3,C3,T3,CM,A1,X1,Trigger,Time_Offset,ADC_Status,ADC_Sequence,Event,Comments\n"
    zeros = np.zeros(ROWS)
    columns = (INDEX / 300).round(4), eeg(ROWS, 3), busy(3), MARKER, zeros, zeros, INDEX % 256
    check(read(write(tmp_path / "a.csv", *columns, above=above)), 3, 300, True)
