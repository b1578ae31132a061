import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.evaluation.cautions import cautions_of


def jolt(study, row, *windows):
    for window in windows:
        start = round((2 * window + 0.9) * study[1]["rate"])
        study[0][row]["recording"][:, start : start + 10] += np.linspace(900, 1200, 10)


def load(study, **options):
    return jaxeeg.load_windows(study[0], **study[1], **options)


def test_a_limit_leaves_out_exactly_the_larger_windows(study):
    jolt(study, 0, 1, 5)
    whole, kept = load(study), load(study, reject=600)
    assert len(whole) == 72
    np.testing.assert_array_equal(kept.signals, np.delete(whole.signals, [1, 5], axis=0))
    assert kept.cleaning.rejected_shares[study[0][0]["label"]] == 2 / 36
    assert ("recording 1", "rejected for its size", "", 4) in kept.left_out
    assert "600 µV" in kept.cleaning.lines[0] and "5.6% of" in kept.cleaning.lines[0]
    assert "rejection-differs" not in cautions_of(kept)


def test_auto_follows_each_persons_own_size(study):
    jolt(study, 0, 1, 5)
    before = load(study, reject="auto")
    for row in study[0][2:4]:
        row["recording"] *= 10
    after = load(study, reject="auto")
    assert after.table.equals(before.table) and 66 <= len(after) <= 70
    assert not after.table.query("path == 'recording 1' and onset in (2, 10)").size
    assert after.cleaning.limits["S02"] == pytest.approx(10 * before.cleaning.limits["S02"], 1e-3)


def test_rejection_that_goes_with_the_class_gets_a_caution(study):
    for row in (0, 2, 4):
        jolt(study, row, 1, 4, 8)
    assert "25% of" in cautions_of(load(study, reject=600))["rejection-differs"]


@pytest.mark.parametrize(
    ("reject", "message"), [(1e-4, "Raise reject"), ("much", "or auto"), (-1, "positive")]
)
def test_unusable_limits_are_refused(study, reject, message):
    with pytest.raises(InputError, match=message):
        load(study, reject=reject)
