import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxeeg import InputError, inspect
from tests.data.readers.writing import NAMES, START, arrivals, eeg, frame, labels, read, seams

CLOCKS = {
    "s": lambda times: times.round(5),
    "s since 1970": lambda times: (START + times).round(4),
    "ms": lambda times: (1e3 * times).round().astype(int),
    "ms since 1970": lambda times: (1e3 * (START + times)).round().astype(int),
    "µs": lambda times: (1e6 * (900 + times)).round().astype(int),
    "ns since 1970": lambda times: (1e9 * (START + times)).astype(int),
    "date": lambda times: pd.to_datetime(START + times, unit="s").strftime("%Y-%m-%dT%H:%M:%S.%f"),
    "day": lambda times: pd.to_datetime(86397 + times, unit="s").strftime("%H:%M:%S.%f"),
    "whole seconds": lambda times: (START + times).astype(int),
}


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]),
    rate=st.sampled_from([125, 128, 200, 250, 256, 500]),
    clock=st.sampled_from([None, *CLOCKS]),
    packet=st.sampled_from([1, 4, 12, 25]),
    link=st.sampled_from([(0, 0), (0.015, 0), (0.01, 0.4)]),
    counter=st.sampled_from([None, (1, 1, 256), (2, 1, 256), (1, 8, 10**6), (1, 2, 100)]),
    header=st.sampled_from(["names", "numbers", None]),
    stated=st.sampled_from(["", "# Sampling rate: {} Hz\n", "%fs={}\n"]),
    seed=st.integers(0, 99),
)
def test_any_mix_gives_the_right_rate_and_channels_or_names_the_cause(
    tmp_path_factory, dialect, rate, clock, packet, link, counter, header, stated, seed
):
    rows, file = 10 * rate, tmp_path_factory.getbasetemp() / "mix.csv"
    table = frame(rows).assign(flags=np.arange(rows) // 300 % 2)
    if clock:
        table.insert(seed % 6, "time", CLOCKS[clock](arrivals(rows, rate, packet, *link, seed)))
    if counter:
        table.insert(0, "counter", np.arange(rows) // counter[1] * counter[0] % counter[2])
    if header == "numbers":
        table.columns = range(table.shape[1])
    text = table.to_csv(sep=dialect[0], decimal=dialect[1], header=bool(header), index=False)
    file.write_text(stated.format(rate) + text)
    tracemalloc.start()
    try:
        recording = read(file)
    except InputError as error:
        # Whole numbers without a name or a date may count anything.
        unclear = clock in (None, "whole seconds") or (clock in ("ms", "µs") and header != "names")
        assert unclear and not stated and "--rate" in str(error)
        return
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20_000_000
    assert recording.sfreq == rate
    np.testing.assert_allclose(recording.samples, eeg(rows))
    assert seams(recording) == [] or clock == "whole seconds"


def test_memory_grows_with_the_file(tmp_path):
    peaks = []
    for rows in (2_000, 2_000, 20_000):
        times = CLOCKS["date"](arrivals(rows, 256, 12, 0.01))
        frame(rows).assign(time=times).to_csv(tmp_path / "a.csv", index=False)
        tracemalloc.start()
        read(tmp_path / "a.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 11 * peaks[1]


def test_unnamed_motion_scores_and_markers_are_not_eeg(tmp_path):
    rows, shaking = np.arange(1000), eeg(1000, 8)[4:] / 1000
    others = [*(shaking[:3] + np.c_[[0, 0.6, 0.8]]), np.repeat(shaking[3, :100], 10), rows == 500]
    np.savetxt(tmp_path / "a.csv", np.c_[rows % 200, eeg(1000).T, *others], delimiter=",")
    for options in ({}, {"channel_names": NAMES}):
        np.testing.assert_allclose(read(tmp_path / "a.csv", rate=200, **options).samples, eeg(1000))


def test_a_dead_electrode_does_not_renumber_the_others(tmp_path):
    samples = eeg(1000)
    samples[1, 10:] = 187500
    np.savetxt(tmp_path / "a.txt", samples.T)
    np.testing.assert_allclose(read(tmp_path / "a.txt", rate=200).samples, samples)


def test_scores_do_not_outvote_the_electrodes(tmp_path):
    frame(300, ["TP9", "AF7", "Calm", "Focus", "Drowsy"]).to_csv(tmp_path / "a.csv")
    assert read(tmp_path / "a.csv", rate=200).channels == ("TP9", "AF7")


@pytest.mark.parametrize("closing", [["Total"], [""], ["Sum", "Mean"]])
def test_closing_rows_are_no_samples(tmp_path, closing):
    table = frame(300)
    for name in closing:
        table.loc[name] = table[:300].mean() if name == "Mean" else table.sum()
    table.to_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(read(tmp_path / "a.csv", rate=200).samples, eeg(300))


def test_what_spreadsheets_and_chats_add(tmp_path):
    (file := tmp_path / "a.csv").write_text(f"```\n{frame(300).to_csv(index=False)}```\n")
    np.testing.assert_allclose(read(file, rate=200).samples, eeg(300))
    for text, cell in (("Fz,Cz,Pz\n#DIV/0!,2,4\n5,6,3\n", "#DIV"), ("5;7;4.200,5\n" * 2, "4.200")):
        file.write_text(text)
        with pytest.raises(InputError, match=f"'{cell}.* is not a number"):
            read(file, rate=200)


def test_markers_are_pulses_or_states(tmp_path):
    def of(**columns):
        frame(600).assign(**columns).to_csv(tmp_path / "a.csv", index=False)
        return tmp_path / "a.csv"

    pulses, states = np.zeros(600), np.repeat([1, 1, 0, 2, 0, 0], 100)
    pulses[[0, 1, 400]] = 1, 1, 2
    assert labels(of(Marker0=pulses), rate=100) == "111122"
    assert labels(of(Trigger=states), rate=100) == "112"
    assert labels(of(mode=states), rate=100, channel_names=["mode=label"]) == "110200"
    assert labels(of(label="a", Marker=pulses), rate=100) == "aaaaaa"
    assert labels(of(label="a", Marker=pulses), rate=100, classes=["2"]) == "22"


def test_a_subject_column_makes_no_manifest(tmp_path):
    frame(600).assign(subject=3).to_csv(tmp_path / "a.csv", index=False)
    assert inspect(tmp_path / "a.csv", rate=100, quiet=True).windows.channels == tuple(
        sorted(NAMES)
    )
