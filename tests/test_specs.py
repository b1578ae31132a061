from typing import Literal

import pytest

from jaxeeg import InputError
from jaxeeg.specs import parse_spec


def factory(
    size, count: int = 1, top_rate: float = 0.5, on: bool = True, kind: Literal["a", "B"] = "a"
):
    pass


def parse(spec):
    return parse_spec("thing", spec, {"thing": factory})


def test_options_get_their_declared_types():
    _, options, _ = parse("thing:count=3, top-rate=2,on=False,kind=b")
    assert options == {"count": 3, "top_rate": 2.0, "on": False, "kind": "B"}
    assert isinstance(options["top_rate"], float)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("thnig", "Did you mean 'thing'"),
        ("thing:size=2", "Unknown option of thing 'size'"),
        ("thing:count", "name=value"),
        ("thing:count=1.5", "whole number"),
        ("thing:top_rate=nan", "must be a number"),
        ("thing:on=maybe", "true or false"),
        ("thing:count=1,count=2", "twice"),
    ],
)
def test_bad_specs_name_the_cause(spec, message):
    with pytest.raises(InputError, match=message):
        parse(spec)
