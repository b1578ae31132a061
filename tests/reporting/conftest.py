from dataclasses import replace

import pytest

import jaxeeg
from tests.contract import Small

# Each would be markup, mathematics, a formula or a terminal's command somewhere.
NAMES = {
    "S01": "<img src=x onerror=alert(1)>",
    "S02": "$\\frac{$_%&#",
    "S03": "=1+1|\x1b[31m",
    "S04": "被験者",
}
LABELS = {"low": "</td><script>alert(1)</script>", "high": "_$x^$"}


@pytest.fixture(scope="session")
def awkward(windows):
    return replace(windows, table=windows.table.replace({"subject": NAMES, "label": LABELS}))


@pytest.fixture(scope="session")
def pairs(awkward, tmp_path_factory):
    methods = ["logistic", "source-only", "dsan:weight=0.1", "dsan"]
    options = {"protocol": "one-to-one", "model": Small, "steps": 20, "checkpoints": "none"}
    return jaxeeg.run(
        awkward, tmp_path_factory.mktemp("pairs"), method=methods, quiet=True, **options
    )


@pytest.fixture(scope="session")
def loso(awkward, tmp_path_factory):
    methods = ["logistic", "logistic:align=true"]
    return jaxeeg.run(awkward, tmp_path_factory.mktemp("loso"), method=methods, quiet=True)
