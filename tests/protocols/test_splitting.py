from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from tests.contract import Small


@pytest.mark.parametrize(("protocol", "folds", "sources"), [("loso", 5, 4), ("one-to-one", 20, 1)])
def test_no_target_is_among_its_sources(windows, protocol, folds, sources):
    splits = jaxeeg.splits(windows, protocol=protocol)
    assert len({(split.target, *split.sources) for split in splits}) == folds
    subjects = windows.table["subject"]
    for split in splits:
        assert len(split.sources) == sources and split.target not in split.sources
        assert set(subjects[split.source_rows]) == set(split.sources)
        assert split.scored.tolist() == np.flatnonzero(subjects == split.target).tolist()


def test_calibration_takes_the_start_of_each_recording_and_scores_the_rest(windows):
    split = jaxeeg.splits(windows, target_data="calibration", calibration=0.25)[0]
    assert windows.table["onset"][split.seen].tolist() == [0, 1, 2, 3] * 2
    assert windows.table["onset"][split.scored].tolist() == list(range(4, 16)) * 2


def sources_of(windows, seed=(0,), **options):
    options |= {"protocol": "many-to-one", "targets": "S01"}
    return [tuple(jaxeeg.splits(windows, seed=each, **options)[0].sources) for each in seed]


def test_random_sources_vary_with_the_seed_and_grow_by_adding(windows):
    two, three = (sources_of(windows, sources=count, seed=range(8)) for count in (2, 3))
    assert {len(each) for each in two} == {2} and len(set(two)) > 2
    assert all(set(few) < set(more) for few, more in zip(two, three, strict=True))
    assert "S01" not in sum(three, ())


def test_similarity_finds_a_planted_twin_and_a_planted_stranger(windows):
    signals, subjects = windows.signals.copy(), windows.table["subject"]
    # Other windows of the target's, through an amplifier with another gain.
    twin = jaxeeg.load_windows(
        "simulated:subjects=1,sessions=1,levels=2,seconds=13", window=1, sfreq=64, band=(1, 30)
    )
    signals[subjects == "S04"] = 10 * twin.signals
    signals[subjects == "S03"] = np.random.default_rng(0).normal(size=(28, 19, 64))
    planted = replace(windows, signals=signals)
    assert sources_of(planted, sources=1, source_choice="similar") == [("S04",)]
    assert sources_of(planted, sources=1, source_choice="dissimilar") == [("S03",)]
    (automatic,) = sources_of(planted)
    assert "S04" in automatic and "S03" not in automatic


def test_the_target_share_follows_content_and_not_order(windows):
    def adapted_on(windows):
        split = jaxeeg.splits(windows, target_share=0.25)[0]
        assert (len(split.seen), len(split.scored)) == (8, 32)
        return set(windows.fingerprints[split.seen])

    assert adapted_on(windows) == adapted_on(windows.take(np.arange(len(windows))[::-1]))


def test_pooled_folds_share_people_and_keep_neighbouring_windows_together(windows):
    splits = jaxeeg.splits(windows, protocol="pooled", folds=4)
    assert sorted(np.concatenate([each.scored for each in splits])) == list(range(len(windows)))
    for split in splits:
        assert not set(split.scored) & set(split.source_rows)
        scored = windows.table.iloc[split.scored].groupby("path")["onset"]
        assert len(scored) == 10
        assert (scored.max() - scored.min() + 1 == scored.size()).all()


def test_pooled_says_that_it_measures_no_transfer(windows, tmp_path, capsys):
    run = jaxeeg.run(windows, tmp_path, protocol="pooled", folds=2, model=Small, steps=1)
    assert run.info["measures_transfer"] is False
    assert "does NOT measure transfer" in capsys.readouterr().out
