import jax
import numpy as np
import pytest

from jaxeeg.models.cpu.threefry import UNROLLED


@pytest.mark.parametrize("seed", [0, 2**31 - 1])
def test_the_unrolled_generator_draws_jaxs_own_numbers(seed):
    def draws(key):
        first, second = jax.random.split(jax.random.fold_in(key, 2**32 - 5))
        return (
            jax.random.key_data(jax.random.split(first, (2, 3))),
            jax.vmap(lambda key: jax.random.bernoulli(key, 0.3, (3, 7)))(jax.random.split(first)),
            jax.random.randint(second, (9,), 0, 1000),
            [jax.random.bits(second, (5,), f"uint{width}") for width in (8, 16, 32, 64)],
        )

    with jax.enable_x64():
        keys = (jax.random.key(seed, impl=impl) for impl in (UNROLLED, "threefry2x32"))
        jax.tree.map(np.testing.assert_array_equal, *map(jax.jit(draws), keys))
