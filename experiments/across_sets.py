"""python experiments/across_sets.py DATA_FOLDER OUT: the default from EEGMAT to SAM 40 and back."""

import sys
from pathlib import Path

import jaxeeg

folder, out = map(Path, sys.argv[1:])
manifests = {"eegmat": "eegmat/manifest.csv", "sam40": "sam40/arithmetic.csv"}
joined = jaxeeg.join_windows(
    {name: jaxeeg.load_windows(folder / file) for name, file in manifests.items()},
    classes={"rest": ["rest", "relax"], "arithmetic": "arithmetic"},
)
print(joined)
studies = {
    "the other set": (joined, "cross-dataset"),
    **{name: (joined[joined.table["dataset"] == name], "loso") for name in manifests},
    "both sets": (joined, "loso"),
}
for sources, (windows, protocol) in studies.items():
    options = {"protocol": protocol, "checkpoints": "none", "report": False, "quiet": True}
    results = jaxeeg.run(windows, out / sources, **options).results
    for name, rows in results.groupby(results["subject"].str.partition("/")[0]):
        scores = 100 * rows["balanced_accuracy"]
        print(f"{name} from {sources}: {scores.mean():.1f} ± {scores.std():.1f}", flush=True)
