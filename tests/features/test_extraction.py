from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg.features import euclidean_alignment, extract
from jaxeeg.models import EEGNet


def test_each_subject_is_whitened_whatever_the_order_of_rows(windows):
    windows = windows[np.random.default_rng(0).permutation(len(windows))]
    x = extract(windows, EEGNet(2))
    for rows in windows.table.groupby("subject").indices.values():
        own = windows.signals[rows]
        np.testing.assert_allclose(x[rows], euclidean_alignment(own) @ own, atol=1e-3)
        np.testing.assert_allclose(np.cov(np.hstack(x[rows])), np.eye(19), atol=0.02)


@pytest.mark.parametrize("align", [True, False])
def test_only_the_allowed_rows_give_statistics(windows, align):
    signals, allowed = windows.signals.copy(), np.arange(1, len(windows))
    signals[0] *= 100
    before, after = (
        extract(each, "band-power", align=align, fitted_on=allowed)
        for each in (windows, replace(windows, signals=signals))
    )
    np.testing.assert_array_equal(before[1:], after[1:])
    with pytest.raises(jaxeeg.InputError, match="no window of S02"):
        extract(windows, "band-power", fitted_on=[0, 1])
