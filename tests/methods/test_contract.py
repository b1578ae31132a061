import flax.linen as nn
import pytest

from jaxeeg.methods.registry import METHODS
from jaxeeg.models import Output
from tests.contract import assert_contract


class Small(nn.Module):
    """Quick to compile."""

    n_classes: int
    input_kind = "spectrum"
    learning_rate = 0.01

    @nn.compact
    def __call__(self, x, train):
        features = nn.Dense(16, kernel_init=nn.initializers.normal(0.02))(x.reshape(len(x), -1))
        return Output(
            features, nn.Dense(self.n_classes, kernel_init=nn.initializers.zeros)(features)
        )


@pytest.mark.parametrize(("levels", "seeds"), [(2, [0]), (4, [0, 1, 2])])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_keeps_the_contract(name, levels, seeds, tmp_path):
    # Six folds on four devices are vmapped in twos.
    assert_contract(tmp_path, levels, method=name, model=Small, seed=seeds, width=2, steps=100)
