"""python tests/released/make.py FOLDER: samples of the current formats, from simulated data.

Run it once for each new format. The folders of earlier ones never change.
"""

import os
import sys
from pathlib import Path

import numpy as np

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate

KEPT = ["Fz", "Cz", "P3", "P4"]
READING = {"rate": 128, "channel_names": KEPT}


def make():
    rows = []
    for recording, (stretch,) in simulate(subjects=3, sessions=1, levels=2, seconds=16):
        samples = recording.samples[[CHANNELS.index(name) for name in KEPT]].astype(np.float32)
        rows.append({"recording": samples, "subject": stretch.subject, "label": stretch.label})
    target = [row["recording"] for row in rows[:2]]
    np.save("target.npy", target)
    options = {"steps": 100, "quiet": True, **READING}
    methods = ["auto", "dsan", "forest", "tca"]
    jaxeeg.run(rows, "run", method=methods, targets="S01", report=False, **options)
    for method in methods[:2]:
        model = jaxeeg.fit(rows[2:], f"model-{method}", target=target, method=method, **options)
        model.predict(target).to_csv(f"model-{method}.csv", index=False)
    # Orbax writes the folder's absolute path into this marker, and never reads it.
    for marker in Path().rglob("commit_success.txt"):
        marker.write_text("")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    make()
