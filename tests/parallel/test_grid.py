import jax
import numpy as np
import pytest

import jaxeeg


@pytest.mark.parametrize("width", [None, 3])
def test_mapping_equals_a_loop_over_folds_with_keys_and_numbers(width):
    def function(fold, shared):
        return {
            "sum": shared["x"][fold["rows"]].sum() * fold["rate"] + jax.random.normal(fold["key"])
        }

    shared = {"x": np.arange(20.0, dtype=np.float32)}
    folds = [{"rows": np.arange(3) + n, "rate": n / 2, "key": jax.random.key(n)} for n in range(7)]
    found = jaxeeg.map_folds(function, folds, shared, width=width)
    expected = [function(fold, shared)["sum"] for fold in folds]
    np.testing.assert_allclose([each["sum"] for each in found], expected, rtol=1e-5)


def test_unequal_folds_are_named():
    with pytest.raises(jaxeeg.InputError, match=r"fold 1 has \(3,\) and fold 0 \(2,\)"):
        jaxeeg.map_folds(np.sum, [np.ones(2), np.ones(3)])
