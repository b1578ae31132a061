import pytest

from jaxeeg.methods import Method
from jaxeeg.methods.registry import METHODS
from jaxeeg.models import MODELS
from tests.contract import (
    Small,
    assert_contract,
    assert_saved_model_works,
    assert_target_labels_unused,
    simulated,
    three_to_one,
)
from tests.helpers import slow_except

# One for each way in which a method is trained and stored.
KINDS = "dsan", "cda", "ddc", "la-msda", "cs-dasa", "ridge", "graph-lda", "cssa", "tca", "forest"


@pytest.fixture(autouse=True)
def _named_model(monkeypatch):
    """A named model is traced once for all runs."""
    monkeypatch.setitem(MODELS, "small", Small)


def options_for(name):
    network = {"model": "small", "steps": 100} if isinstance(METHODS[name](), Method) else {}
    return {"method": name, **network}


@pytest.mark.parametrize("name", slow_except(METHODS, KINDS))
def test_four_classes_in_a_run(name, tmp_path):
    # Six folds on four devices are vmapped in twos.
    options = {"seed": [0, 1, 2], "width": 2, **options_for(name)}
    windows = three_to_one(simulated(4))
    run = assert_contract(tmp_path, windows, **options)
    assert_target_labels_unused(run, tmp_path, windows, **options)


@pytest.mark.parametrize("name", slow_except(METHODS, [*KINDS[3:], "dann", "svm", "knn"]))
def test_two_classes_in_a_saved_model(name, tmp_path):
    assert_saved_model_works(tmp_path, **options_for(name))
