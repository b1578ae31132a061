import jax
import numpy as np
import optax
import pytest

import jaxeeg


def test_a_state_comes_back_whole_and_can_be_replaced(tmp_path):
    params = {"model": {"w": jax.numpy.arange(3.0)}, "method": {}}
    state = jaxeeg.TrainState(params, {}, optax.adamw(0.1).init(params))
    later = jax.tree.map(lambda each: each + 1, state)
    for each in (state, later):
        jaxeeg.save_checkpoint(tmp_path / "deep/state", each)
    found = jaxeeg.load_checkpoint(tmp_path / "deep/state", like=state)
    jax.tree.map(np.testing.assert_array_equal, found, later)
    with pytest.raises(jaxeeg.InputError, match="not shaped as `like`"):
        jaxeeg.load_checkpoint(tmp_path / "deep/state", like=params)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(jaxeeg.InputError, match="is no checkpoint"):
        jaxeeg.save_checkpoint(tmp_path, {"w": np.ones(1)})
    assert (tmp_path / "thesis.tex").read_text() == "mine"
