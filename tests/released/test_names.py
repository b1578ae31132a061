"""Every module and name that a released version's pickles can hold must still resolve.

names.txt has a module and its names on each line. It was recorded by unpickling the samples and
every public method, network, loss and class. jaxeeg/moved.py says how to move one.
"""

import pickle
import sys
from importlib import import_module
from pathlib import Path

import pytest

from jaxeeg import errors, moved

LINES = [line.split() for line in Path(__file__).with_name("names.txt").read_text().splitlines()]


def unpickled(module, name):
    return pickle.loads(f"c{module}\n{name}\n.".encode())


@pytest.mark.parametrize("line", LINES, ids=lambda line: line[0])
def test_a_released_name_resolves(line):
    module, *names = line
    import_module(module)
    assert all(callable(unpickled(module, name)) for name in names)


def test_a_removed_module_forwards_its_names(monkeypatch):
    monkeypatch.setitem(moved.MOVED, "jaxeeg.gone.faults", "jaxeeg.errors")
    monkeypatch.setitem(moved.MOVED, "jaxeeg.gone.faults:Bad", "jaxeeg.errors:InputError")
    assert unpickled("jaxeeg.gone.faults", "require") is errors.require
    assert unpickled("jaxeeg.gone.faults", "Bad") is errors.InputError
    with pytest.raises(AttributeError):
        unpickled("jaxeeg.gone.faults", "never")
    with pytest.raises(ModuleNotFoundError):
        import_module("jaxeeg.gone.fault")
    del sys.modules["jaxeeg.gone.faults"], sys.modules["jaxeeg.gone"]
