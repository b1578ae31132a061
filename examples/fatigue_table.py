"""A table of ready-made features, with a continuous measure of fatigue as its label."""

import numpy as np
import pandas as pd

import jaxeeg

# A made-up table in place of pd.read_csv. PERCLOS is the share of time that the eyes are closed.
random = np.random.default_rng(0)
table = pd.DataFrame({"subject": np.repeat(range(1, 9), 60), "perclos": random.uniform(size=480)})
for name, slope in {"Fz_theta": 1.0, "Oz_alpha": 2.0, "T7_beta": 0.0}.items():
    persons_level = random.normal(size=9)[table["subject"]]
    table[name] = slope * table["perclos"] + persons_level + random.normal(0, 0.4, len(table))

# Rows between the two ranges are left out, and counted.
classes = ["awake=..0.35", "drowsy=0.7.."]
print(
    jaxeeg.run(table, "runs/fatigue", classes=classes, method=["logistic:align=true", "logistic"])
)
