"""within-subject, cross-dataset and the user's own splits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold

import jaxeeg
from jaxeeg import InputError, Split
from jaxeeg.reporting.methods import methods_of
from tests.helpers import noise, probabilities, write_fif, write_manifest

QUICK = {"method": "ridge:model=band-power", "checkpoints": "none", "quiet": True}
SPEC = "simulated:subjects=2,sessions=1,levels={},seconds=8,seed={}"


@pytest.fixture(scope="module")
def joined():
    one = jaxeeg.load_windows(SPEC.format(2, 0), window=1, sfreq=64, band=(1, 30))
    other = jaxeeg.load_windows(SPEC.format(3, 1), window=1, band=(1, 30), exclude_channels="Cz")
    return jaxeeg.join_windows({"a": one, "b": other})


def swapped(windows, rows):
    table = windows.table.copy()
    table.loc[rows, "label"] = table["label"][rows].map({"low": "high", "high": "low"})
    return replace(windows, table=table)


def test_within_a_subject_blocks_are_contiguous_and_apart():
    windows = jaxeeg.load_windows(SPEC.format(2, 0), window=1, hop=0.25)
    splits, table = jaxeeg.splits(windows, protocol="within-subject", folds=3), windows.table
    assert sorted(np.concatenate([each.scored for each in splits])) == list(range(len(windows)))
    for split in splits:
        trained = table.iloc[split.source_rows]
        assert set(trained["subject"]) == {split.target.partition("/")[0]}
        for path, onsets in table.iloc[split.scored].groupby("path")["onset"]:
            assert set(np.diff(onsets)) == {0.25}
            others = trained["onset"][trained["path"] == path].to_numpy()
            assert np.abs(np.subtract.outer(onsets.to_numpy(), others)).min() == 2


def test_one_recording_of_two_blocks_gives_every_part_both_classes(windows):
    own = windows[windows.table["subject"] == "S01"]
    own = replace(own, table=own.table.assign(path="one", onset=np.arange(len(own), dtype=float)))
    for split in jaxeeg.splits(own, protocol="within-subject", folds=2):
        assert set(own.labels[split.scored]) == set(own.labels[split.source_rows]) == {0, 1}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"protocol": "within-subject", "folds": 3}, "3 contiguous blocks"),
        ({"protocol": "cross-dataset"}, "the other data sets"),
        ({"splits": GroupKFold(2)}, "splits of our own"),
    ],
)
def test_fit_gives_the_fold_and_scored_labels_change_nothing(joined, tmp_path, options, said):
    split = jaxeeg.splits(joined, targets="a/S01", **options)[0]
    run, other = (
        jaxeeg.run(data, tmp_path / name, targets="a/S01", **options, **QUICK)
        for name, data in {"one": joined, "other": swapped(joined, split.scored)}.items()
    )
    np.testing.assert_array_equal(probabilities(other, fold=0), probabilities(run, fold=0))
    model = jaxeeg.fit(joined, hold_out=split.target, method=QUICK["method"], quiet=True, **options)
    fitted = model.predict(joined[split.scored]).filter(regex="^p_")
    np.testing.assert_allclose(fitted, probabilities(run, fold=0), atol=1e-5)
    told, within = methods_of(run), "folds" in options
    assert said in told.paragraph and set(run.results["subject"]) == {"a/S01"}
    assert ("same-recording" in run.cautions) == within != run.info["measures_transfer"]
    if "protocol" in options:
        assert f"--protocol {options['protocol']}" in told.fit_commands[0]
        assert ("--folds 3" in told.fit_commands[0]) == within
    else:
        assert not told.commands and not told.fit_commands


def test_joined_sets_share_channels_rate_and_classes(joined):
    assert joined.subjects == ("a/S01", "a/S02", "b/S01", "b/S02") and "Cz" not in joined.channels
    assert (joined.classes, joined.sfreq, joined.signals.shape[2]) == (("high", "low"), 64, 64)
    direct = jaxeeg.load_windows(SPEC.format(3, 1), window=1, sfreq=64, band=(1, 30))
    direct = direct[direct.table["label"].isin(joined.classes)].on_channels(joined.channels)
    resampled = joined[joined.table["dataset"] == "b"].signals
    assert np.std(resampled - direct.signals) < 0.15 * direct.signals.std()
    split = jaxeeg.splits(joined, protocol="cross-dataset")[2]
    assert (split.target, list(split.sources)) == ("b/S01", ["a/S01", "a/S02"])
    with pytest.raises(InputError, match="same samples"):
        jaxeeg.join_windows({"a": direct, "b": direct})
    with pytest.raises(InputError, match="differ in their band"):
        jaxeeg.join_windows({"a": direct, "b": replace(direct, band=(1, 20))})
    with pytest.raises(InputError, match="needs two data sets"):
        jaxeeg.splits(direct, protocol="cross-dataset")


def test_a_manifests_datasets_keep_namesakes_apart(tmp_path):
    rows = ["01,rest,x", "01,task,x", "01,rest,y", "01,task,y", "01,sleep,y"]
    for at in range(len(rows)):
        write_fif(tmp_path / f"{at}_raw.fif", noise(seed=at))
    listed = (f"{at}_raw.fif,{row}" for at, row in enumerate(rows))
    manifest = write_manifest(tmp_path, *listed, header="path,subject,label,dataset")
    windows = jaxeeg.load_windows(manifest)
    assert windows.classes == ("rest", "task") and "sleep is left out" in windows.notes[0]
    found = jaxeeg.splits(windows, protocol="cross-dataset")
    assert [(x.target, *x.sources) for x in found] == [("x/01", "y/01"), ("y/01", "x/01")]


def test_own_splits_give_the_protocols_results_and_are_known_again(windows, tmp_path):
    options = {"targets": "S01", "target_data": "calibration"}
    usual = jaxeeg.run(windows, tmp_path / "usual", **options, **QUICK)
    (split,) = jaxeeg.splits(windows, **options)
    for _ in range(2):
        own = jaxeeg.run(windows, tmp_path / "own", splits=[split], **QUICK)
    np.testing.assert_array_equal(probabilities(own), probabilities(usual))
    assert own.results["target_data"].tolist() == ["calibration"]
    with pytest.raises(InputError, match="differs in splits"):
        jaxeeg.run(windows, own.folder, splits=[split._replace(seen=split.seen[1:])], **QUICK)


def test_splits_that_leak_are_refused():
    windows = jaxeeg.load_windows(SPEC.format(2, 0), window=1, hop=0.5)
    for splits, message in (
        ([Split("x", {"y": range(3, 60)}, [], [3])], "1 scored windows are among the sources"),
        ([Split("x", {"y": range(4, 60)}, [], [3])], "or overlap one"),
        ([Split("x", {"y": range(9, 60)}, [], [-1])], "rows must be numbers"),
        (KFold(3, shuffle=True, random_state=0), "or overlap one"),
        (KFold(3, shuffle=True), "random_state"),
    ):
        with pytest.raises(InputError, match=message):
            jaxeeg.splits(windows, splits=splits)


def test_a_person_in_train_and_test_stays_one_person():
    x, parts = np.random.default_rng(0).normal(0, 20, (8, 3, 256)), ["train", "Test"] * 4
    about = pd.DataFrame({"subject": np.repeat(["1", "2"], 4), "dataset": parts})
    labels, how = ["a", "a", "b", "b"] * 2, {"rate": 128, "repair": False}
    rows = [
        {"recording": one, "label": label, **own}
        for one, label, own in zip(x, labels, about.to_dict("records"), strict=True)
    ]
    for data in (rows, (x, labels, about)):
        assert jaxeeg.load_windows(data, **how).subjects == ("1", "2")
