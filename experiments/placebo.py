"""python experiments/placebo.py DATA LABEL: two halves of one state's recordings, as two classes.

Nothing tells them apart but time, until one half loses a spatial direction, as it would by ICA.
"""

import sys
import tempfile
from dataclasses import replace

import numpy as np

import jaxeeg

jaxeeg.use_all_cores()
whole, random = jaxeeg.load_windows(sys.argv[1], classes=sys.argv[2]), np.random.default_rng(0)
signals, table = whole.signals.copy(), whole.table.copy()
direction = np.linalg.qr(random.normal(size=(len(whole.channels), 1)))[0]
for rows in table.groupby("path").indices.values():
    one, other = np.array_split(rows, 2)[:: random.choice([1, -1])]
    table.loc[one, "label"], table.loc[other, "label"] = "one", "other"
    table.loc[other, "path"] += ", the other half"
    signals[other] -= direction @ direction.T @ signals[other]

halves = replace(whole, table=table)
for name, windows, match_rank in (
    ("Two halves", halves, False),
    ("One has lost a direction", replace(halves, signals=signals), False),
    ("The same with --match-rank", replace(halves, signals=signals), True),
):
    with tempfile.TemporaryDirectory() as out:
        run = jaxeeg.run(windows, out, match_rank=match_rank, report=False, quiet=True)
        print(f"{name}: {run.results['balanced_accuracy'].mean():.1%}; {', '.join(run.cautions)}")
