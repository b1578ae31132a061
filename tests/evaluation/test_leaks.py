"""Whatever a method may not see is changed, and its predictions must stay as they were."""

from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from tests.helpers import probabilities


@pytest.fixture
def predict(tmp_path_factory):
    def predict(windows, **options):
        folder = tmp_path_factory.mktemp("run")
        run = jaxeeg.run(
            windows, folder, targets="S02", steps=10, batch_size=8, quiet=True, **options
        )
        return probabilities(run)

    return predict


def test_the_targets_labels_names_and_order_change_nothing(windows, predict):
    table, random = windows.table.copy(), np.random.default_rng(0)
    target = np.flatnonzero(table["subject"] == "S02")
    table.loc[target, "label"] = random.choice(["low", "high"], len(target), p=[0.9, 0.1])
    table.loc[target, ["path", "session", "onset"]] = ["other", "9", 0.0]
    order = np.arange(len(table))
    order[target] = random.permutation(target)
    before = predict(windows, method="dsan")
    after = predict(replace(windows, table=table).take(order), method="dsan")
    np.testing.assert_allclose(after, before[order[target] - target[0]], atol=1e-6)

    table.loc[0:9, "label"] = "high"
    assert np.abs(predict(replace(windows, table=table), method="dsan") - before).max() > 1e-3


@pytest.mark.parametrize(
    "options", [{"method": "source-only"}, {"method": "dsan", "target_data": "calibration"}]
)
def test_windows_that_are_only_scored_do_not_affect_each_other(windows, predict, options):
    signals = windows.signals.copy()
    signals[np.flatnonzero(windows.table["subject"] == "S02")[-1]] *= 50
    before, after = (
        predict(windows, **options),
        predict(replace(windows, signals=signals), **options),
    )
    np.testing.assert_allclose(after[:-1], before[:-1], atol=1e-6)
    assert np.abs(after[-1] - before[-1]).max() > 1e-3
