import json

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

import jaxeeg
from jaxeeg.evaluation.cautions import cautions_of
from jaxeeg.preprocessing.bad_channels import Detector

HEADBAND = ("F7", "F8", "T7", "T8")


def spoil(study, row, name, change, part=slice(None)):
    rows, how = study
    samples = rows[row]["recording"][how["channel_names"].index(name), part]
    samples[:] = change(samples, np.random.default_rng(row).normal(size=len(samples)))


def loose(samples, noise):
    return samples + 300 * noise


def load(study, **options):
    return jaxeeg.load_windows(study[0], **study[1], **options)


def found(windows):
    return [(x.path, x.channel, x.repair) for x in windows.cleaning.bad_channels]


def test_clean_recordings_stay_as_they_are(study):
    assert load(study).digest == load(study, repair=False).digest
    assert load(study).cleaning.lines == []


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (loose, "far too large"),
        (lambda samples, noise: samples * 30, "far too large"),
        (lambda samples, noise: samples + lfilter([100], [1, -0.99], noise), "far too large"),
        (lambda samples, noise: samples + 60 * np.diff(noise, prepend=0), "too noisy"),
        (lambda samples, noise: samples / 100, "far too small"),
        (lambda samples, noise: noise * samples.std(), "unrelated to the others"),
    ],
)
@pytest.mark.parametrize("part", [slice(None), slice(1024, 2048)], ids=["whole", "a third"])
def test_each_kind_of_fault_is_named(study, change, reason, part):
    spoil(study, 2, "C3", change, part)
    (bad,) = load(study).cleaning.bad_channels
    assert (bad.subject, bad.path, bad.channel, bad.reason) == ("S02", "recording 3", "C3", reason)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("options", [{}, {"channels": ("Fp1", "F8", "T7", "T8")}])
def test_blinks_are_no_bad_channel(study, options, causal):
    rate = study[1]["rate"]

    def blinking(samples, noise):
        phase = np.arange(len(samples)) / rate % 2.3
        return samples + 300 * np.exp(-(((phase - 1) / 0.1) ** 2))

    spoil(study, 0, "Fp1", blinking)
    assert found(load(study, causal=causal, **options)) == []


def test_interpolation_is_mnes_in_all_of_that_persons_recordings_and_nobody_elses(study):
    clean = load(study)
    spoil(study, 2, "C3", loose)
    windows, own = load(study), (clean.table["subject"] == "S02").to_numpy()
    info = mne.create_info(list(clean.channels), 128, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(clean.channels, clean.positions, strict=True)), coord_frame="head"
        )
    )
    info["bads"] = ["C3"]
    epochs = mne.EpochsArray(clean.signals[own], info, verbose="error")
    expected = epochs.interpolate_bads(origin=(0, 0, 0), verbose="error").get_data()
    np.testing.assert_allclose(windows.signals[own], expected, atol=0.02)
    np.testing.assert_array_equal(windows.signals[~own], clean.signals[~own])
    assert "rank-differs" not in cautions_of(windows)
    assert found(load(study, repair=False)) == []


def test_a_channel_that_is_loose_for_a_while_is_filled_in_and_keeps_the_rank(study):
    clean = load(study)
    spoil(study, 2, "C3", loose, slice(1100, 2100))
    windows, row = load(study), clean.channels.index("C3")
    assert found(windows) == [("recording 3", "C3", "filled in")]
    changed = np.abs(windows.signals - clean.signals).max(axis=2) > 10
    assert np.argwhere(changed).tolist() == [[24 + n, row] for n in range(4, 9)]
    mended, true = windows.signals[28:33], clean.signals[28:33]
    assert np.corrcoef(mended[:, row].ravel(), true[:, row].ravel())[0, 1] > 0.7
    least = [np.linalg.eigvalsh(np.cov(np.hstack(each)))[0] for each in (mended, true)]
    assert least[0] == pytest.approx(least[1], rel=0.3)


def test_the_average_is_taken_after_repair(study):
    spoil(study, 2, "C3", loose)
    signals = load(study).signals
    np.testing.assert_allclose(
        load(study, reference="average").signals, signals - signals.mean(1)[:, None], atol=1e-4
    )


def test_labels_change_nothing(study):
    spoil(study, 2, "T7", loose, slice(2000))
    before = load(study, channels=HEADBAND, reject="auto")
    for row, label in zip(study[0], "abbbca", strict=True):
        row["label"] = label
    after = load(study, channels=HEADBAND, reject="auto")
    np.testing.assert_array_equal(after.signals, before.signals)


def test_a_headband_loses_the_windows_if_they_are_few(study):
    spoil(study, 2, "T7", loose, slice(round(7.9 * study[1]["rate"])))
    windows = load(study, channels=HEADBAND)
    assert found(windows) == [("recording 3", "T7", "windows left out")]
    assert (windows.channels, len(windows)) == (HEADBAND, 72 - 4)
    assert ("recording 3", "spoilt by a bad channel", "", 8) in windows.left_out


def test_a_headband_loses_the_channel_if_that_is_less_but_never_half(study):
    for row in (0, 2, 4):
        spoil(study, row, "T7", loose)
    for row in (1, 3, 5):
        spoil(study, row, "F8", loose, slice(1000))
    windows = load(study, channels=HEADBAND)
    assert windows.channels == ("F7", "F8", "T8")
    assert np.abs(windows.signals).max() < 200
    assert {repair for _, _, repair in found(windows)} == {"channel left out", "windows left out"}


def test_channels_are_kept_and_named_where_mending_would_lose_most_of_the_data(study):
    for row in range(6):
        spoil(study, row, HEADBAND[row % 3], loose)
    windows = load(study, channels=HEADBAND)
    assert len(windows) == 72 and len(windows.channels) >= 3
    assert "kept" in {repair for _, _, repair in found(windows)}


def test_without_positions_the_channel_goes_before_a_persons_class_does(study):
    spoil(study, 2, "C3", loose)
    windows = jaxeeg.load_windows(study[0], rate=study[1]["rate"])
    assert (len(windows), len(windows.channels)) == (72, 18)
    assert np.abs(windows.signals).max() < 200


def test_inspect_and_the_run_name_the_channel(study, tmp_path, capsys):
    spoil(study, 2, "C3", loose)
    jaxeeg.inspect(study[0], **study[1])
    assert "C3 in recording 3" in " ".join(capsys.readouterr().out.split())
    jaxeeg.run(study[0], tmp_path, method="knn", checkpoints="none", **study[1])
    assert "C3 in recording 3" in " ".join(capsys.readouterr().out.split())
    cleaning = json.loads((tmp_path / "run.json").read_text())["data"]["cleaning"]
    assert cleaning["bad_channels"][0]["repair"] == "interpolated"
    assert "C3 in recording 3 (far too large)" in cleaning["lines"][0]


def test_online_detection_never_looks_ahead(study):
    spoil(study, 0, "C3", lambda samples, noise: noise * samples.std(), slice(1024, None))
    windows = load(study, repair=False)[:12]
    whole = Detector(windows.channels)(windows.signals, windows.positions)
    watch = Detector(windows.channels)
    singly = [watch(x[None], windows.positions) for x in windows.signals]
    np.testing.assert_array_equal(np.vstack(singly), whole)
    assert whole[-3:, windows.channels.index("C3")].all() and not whole[:4].any()


def test_a_lone_electrode_need_not_resemble_the_others(study):
    """A sound channel far from a cluster is as unrelated to it as a bad one within it is."""
    cluster = ["Fz", "F3", "F4", "Fp1", "Fp2", "F7", "F8", "C3", "Cz"]
    spoil(study, 2, "O2", lambda samples, noise: noise * samples.std())
    sparse = load(study, channels=[*cluster, "O2"])
    assert found(sparse) == []
    # A model of an earlier release gives no positions, and judges as it did.
    assert Detector(sparse.channels)(sparse.signals, None)[:, sparse.channels.index("O2")].any()
    assert [each[1] for each in found(load(study))] == ["O2"]


@pytest.mark.parametrize("size", [700, 9000])
def test_open_inputs_are_not_the_good_half(study, size):
    unplugged = ["C3", "C4", "P3", "P4"]
    for row in range(len(study[0])):
        for n, name in enumerate(unplugged):
            random = np.random.default_rng([row, n])
            spoil(study, row, name, lambda x, _, draw=random.normal: draw(0, size, len(x)))
    windows = load(study, channels=[*HEADBAND, *unplugged])
    assert windows.digest == load(study, channels=HEADBAND).digest


def test_a_span_that_is_marked_on_one_channel_costs_no_other(study):
    clean, (rows, how) = load(study), study
    spoil(study, 2, "C3", loose, slice(1024, 1280))
    info = mne.create_info(list(how["channel_names"]), how["rate"], "eeg")
    raw = mne.io.RawArray(rows[2]["recording"] * 1e-6, info, verbose="error")
    rows[2]["recording"] = raw.set_annotations(mne.Annotations(8, 2, "BAD", ch_names=[["C3"]]))
    windows = load(study)
    assert found(windows) == [("recording 3", "C3", "filled in")]
    others = np.array(clean.channels) != "C3"
    np.testing.assert_allclose(windows.signals[:, others], clean.signals[:, others], atol=1e-3)
    assert np.corrcoef(windows.signals[28, ~others], clean.signals[28, ~others])[0, 1] > 0.6
    assert len(load(study, channels=HEADBAND)) == len(clean)
    assert len(load(study, channels=["C3", *HEADBAND])) == len(clean) - 1


def test_a_marked_channel_is_repaired_however_the_file_spells_it(study):
    rows, how = study
    names = [f"EEG {name}-FCz" for name in how["channel_names"]]
    info = mne.create_info(names, how["rate"], "eeg")
    info["bads"] = ["EEG C3-FCz"]
    rows[2]["recording"] = mne.io.RawArray(rows[2]["recording"] * 1e-6, info, verbose="error")
    assert found(load(study)) == [("recording 3", "C3", "interpolated")]
