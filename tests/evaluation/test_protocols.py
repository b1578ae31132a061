import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, f1_score

from jaxeeg.evaluation.protocols import make_splits
from jaxeeg.evaluation.scores import score
from jaxeeg.settings import Settings


@pytest.mark.parametrize(("protocol", "folds", "sources"), [("loso", 5, 4), ("one-to-one", 20, 1)])
def test_no_target_is_among_its_sources(windows, protocol, folds, sources):
    splits = make_splits(windows, Settings(protocol=protocol, seed=(0, 1)))
    assert len({(split.target, split.sources, split.seed) for split in splits}) == 2 * folds
    subjects = windows.table["subject"]
    for split in splits:
        assert len(split.sources) == sources and split.target not in split.sources
        assert set(subjects[np.concatenate(split.task.sources)]) == set(split.sources)
        assert split.task.score.tolist() == np.flatnonzero(subjects == split.target).tolist()


def test_calibration_takes_the_start_of_each_recording_and_scores_the_rest(windows):
    task = make_splits(windows, Settings(target_data="calibration", calibration=0.25))[0].task
    assert windows.table["onset"][task.adapt].tolist() == [0, 1, 2, 3] * 2
    assert windows.table["onset"][task.score].tolist() == list(range(4, 16)) * 2


def test_scores_equal_scikit_learns():
    labels, predicted = np.random.default_rng(0).choice(3, (2, 50), p=[0.6, 0.3, 0.1])
    scores = score(labels, predicted)
    assert scores["balanced_accuracy"] == pytest.approx(balanced_accuracy_score(labels, predicted))
    assert scores["f1"] == pytest.approx(f1_score(labels, predicted, average="macro"))


def test_a_class_that_the_target_lacks_does_not_count_against_it():
    assert score(np.array([0, 0, 1, 1]), np.array([0, 2, 1, 1]))["balanced_accuracy"] == 0.75
