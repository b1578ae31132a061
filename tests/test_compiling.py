import jax
import numpy as np
import pytest

import jaxeeg
from jaxeeg.compiling import Program
from jaxeeg.methods import dsan
from tests.helpers import compilations, probabilities

OPTIONS = {"steps": 4, "batch_size": 4, "targets": ["S01", "S02"], "checkpoints": "none"}


@pytest.mark.parametrize(
    ("first", "second", "model"),
    [
        ("dsan", "dsan:weight=30", "dense"),
        (dsan(), dsan(30.0), "dense"),
        ("cs-dasa", "cs-dasa:gamma=3", "dense"),
        ("auto", "auto", ()),
        ("sa", "sa:c=10", ()),
    ],
)
def test_a_second_run_compiles_nothing(windows, tmp_path, first, second, model):
    options = OPTIONS | {"model": model, "quiet": True}
    before = jaxeeg.run(windows, tmp_path / "first", method=first, **options)
    with compilations() as compiled:
        after = jaxeeg.run(windows, tmp_path / "second", method=second, **options)
        jaxeeg.run(windows, tmp_path / "third", method=first, seed=1, learning_rate=0.1, **options)
    assert compiled == []
    assert np.array_equal(probabilities(before), probabilities(after)) == (first == second)


def test_a_second_run_with_another_setting_does_not_get_the_first_ones_program(windows, tmp_path):
    options = OPTIONS | {"method": "source-only", "model": "dense", "quiet": True}
    changes = {}, {"weight_decay": 50}, {"schedule": "step"}, {"augment": "noise"}
    runs = [jaxeeg.run(windows, tmp_path / str(n), **options, **x) for n, x in enumerate(changes)]
    assert len({probabilities(run).tobytes() for run in runs}) == len(changes)


def test_mapping_again_compiles_nothing_but_sees_what_the_function_reads():
    factor = np.append([2.0, 3.0], np.zeros(500))  # so large that a newer JAX hoists it

    def mapped(folds, rate):
        return jaxeeg.map_folds(lambda x, rate: (x * factor).sum() * rate, folds, rate)

    assert mapped([1.0, 2.0], 1.0) == [5, 10]
    with compilations() as compiled:
        assert mapped([3.0, 4.0], 2.0) == [30, 40]
    assert compiled == []
    factor = factor + np.eye(502)[1]
    with compilations() as compiled:
        assert mapped([1.0, 2.0], 1.0) == [6, 12]
    assert len(compiled) == 1


def test_programs_that_look_alike_are_told_apart():
    one, two = jax.device_put([1.0, 2.0])
    assert [Program(f, {})(one, two) for f in (lambda a, b: -a, lambda a, b: -b)] == [-1, -2]
    assert [type(Program(lambda a, kind=x: kind([-a]), {})(one)) for x in (list, tuple)] == [
        list,
        tuple,
    ]
    for device in jax.devices()[:2]:
        assert Program(lambda a: -a, {})(jax.device_put(one, device)).devices() == {device}
    for heard in ([], []):
        Program(lambda a, heard=heard: jax.debug.callback(heard.append, a), {})(one)
        jax.effects_barrier()
        assert heard == [1]


def test_a_program_follows_the_precision_that_it_is_called_under():
    program, x = Program(lambda a: a @ a, {}), jax.device_put(np.eye(2))
    with jax.default_matmul_precision("highest"):
        exact = program.compiled(x)
    assert program.compiled(x) is program.compiled(x) is not exact
