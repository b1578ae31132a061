import pytest

from jaxeeg.methods import Method
from jaxeeg.methods.registry import METHODS
from tests.contract import Small, assert_contract


@pytest.mark.parametrize(("levels", "seeds"), [(2, [0]), (4, [0, 1, 2])])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_keeps_the_contract(name, levels, seeds, tmp_path):
    network = {"model": Small, "steps": 100} if isinstance(METHODS[name](), Method) else {}
    # Six folds on four devices are vmapped in twos.
    assert_contract(tmp_path, levels, method=name, seed=seeds, width=2, **network)
