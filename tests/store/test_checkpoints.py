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


def test_a_file_beside_a_checkpoint_outlives_its_replacement(tmp_path):
    jaxeeg.save_checkpoint(tmp_path, {"old": np.ones(1)})
    (tmp_path / "notes.txt").write_text("mine")
    jaxeeg.save_checkpoint(tmp_path, {"new": np.ones(1)})
    assert list(jaxeeg.load_checkpoint(tmp_path)) == ["new"]
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    jaxeeg.save_checkpoint(folder, {"w": [np.full((2, 3), 0.1)], "step": 7})
    return folder


@pytest.mark.parametrize(
    ("like", "problem"),
    [
        ({"w": [np.ones((3, 2))], "step": 0}, r"w/0: the shape is \(2, 3\), not \(3, 2\)"),
        ({"w": [np.ones((2, 3), int)], "step": 0}, "w/0: its float64 values would change as int64"),
        ({"w": [np.ones((2, 3), np.float16)], "step": 0}, "would change as float16"),
        ({"w": [np.ones((2, 3))] * 2, "step": 0}, "it lacks w/1"),
        ({"w": [None], "step": 0}, "`like` lacks w/0"),
    ],
)
def test_a_like_that_differs_is_refused(saved, like, problem):
    with pytest.raises(jaxeeg.InputError, match=problem):
        jaxeeg.load_checkpoint(saved, like)


def test_like_gives_the_containers_and_types(saved):
    like = {"w": (jax.ShapeDtypeStruct((2, 3), np.float32),), "step": 0}
    found = jaxeeg.load_checkpoint(saved, like)
    assert isinstance(found["w"], tuple) and type(found["step"]) is int and found["step"] == 7
    np.testing.assert_array_equal(found["w"][0], np.full((2, 3), 0.1, np.float32), strict=True)


@pytest.mark.parametrize("name", ["study [2]/state", "a*?", "a\\b", "a.__lock"])
def test_any_name_will_do(name, tmp_path):
    jaxeeg.save_checkpoint(tmp_path / name, {"w": np.arange(3)})
    assert list(jaxeeg.load_checkpoint(tmp_path / name)["w"]) == [0, 1, 2]
