"""What every registered method and model must do in a real run."""

from dataclasses import replace
from functools import cache

import numpy as np

import jaxeeg
from tests.helpers import probabilities


@cache
def simulated(levels):
    return jaxeeg.load_windows(f"simulated:subjects=4,sessions=1,levels={levels},seconds=64")


def assert_contract(folder, levels, **options):
    """A fold with a non-finite gradient would raise, so finite gradients are part of this."""
    windows = simulated(levels)
    options |= {"targets": ["S01", "S02"], "align": True, "quiet": True}
    run = jaxeeg.run(windows, folder / "run", **options)

    saved = probabilities(run, seed=0)
    assert saved.shape == (2 * 32 * levels, levels)
    np.testing.assert_allclose(saved.sum(axis=1), 1, atol=1e-5)
    assert run.results["balanced_accuracy"].mean() > 1 / levels + 0.1

    restored = jaxeeg.load_run(run.folder).restore(0, model=options["model"])
    target = jaxeeg.load_windows(windows, subjects="S01")
    np.testing.assert_allclose(
        restored.probabilities(target), probabilities(run, fold=0), atol=1e-4
    )

    table = windows.table.copy()
    table.loc[table["subject"] == "S01", "label"] = "low"
    relabelled = jaxeeg.run(replace(windows, table=table), folder / "relabelled", **options)
    np.testing.assert_array_equal(probabilities(relabelled, fold=0), probabilities(run, fold=0))
    assert not np.array_equal(
        probabilities(relabelled, target="S02"), probabilities(run, target="S02")
    )
