import csv
import re

import numpy as np
import pandas as pd

from jaxeeg.store.tables import read_table, write_table


def test_no_cell_is_a_formula_and_every_name_comes_back(tmp_path):
    random, letters = np.random.default_rng(0), list("=+-@' ;,\t\n\"a1.")
    names = ["=1+1", "-1", "+2.5", "'=x", "NA", "01", "", "@SUM(A1)", "a;=b"]
    names += ["".join(random.choice(letters, random.integers(1, 6))) for _ in range(3000)]
    table = pd.DataFrame({"label": names, "p_a;=b": -0.5, "kappa": np.nan})
    write_table(tmp_path / "t.csv", table)
    assert read_table(tmp_path / "t.csv").equals(table)
    with (tmp_path / "t.csv").open(newline="") as stream:
        cells = [row[0] for row in csv.reader(stream)]
    assert cells[1:4] == ["'=1+1", "-1", "+2.5"]
    for part in (part for cell in cells for part in re.split(r"[;\t\n]", cell)):
        assert not re.match(r"\s*[=+\-@]", part) or re.fullmatch(r"[+-][\d.]+", part)
