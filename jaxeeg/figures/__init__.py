"""The report's and the papers' figures, from runs or their folders.

Each function draws on `ax`, or on a new figure, saves it as `out` if that is given (.pdf, .svg,
.png), and returns the axes. `method` and `model` pick among a run's; the default is the best. A
run that lacks what a figure needs raises `InputError`.

>>> import tempfile
>>> import jaxeeg
>>> data = "simulated:subjects=2,sessions=1,levels=2,seconds=10"
>>> with tempfile.TemporaryDirectory() as folder:
...     run = jaxeeg.run(data, folder, method="knn", report=False, quiet=True)
...     drawn = [draw(run) for draw in (evidence_maps, band_maps, timeline)]
>>> drawn[-1].get_xlabel()
'Seconds'
"""

from jaxeeg.figures.insides import attention_map, feature_map, fusion_weights, loss_curves
from jaxeeg.figures.maps import band_maps, evidence_maps, scalp_map
from jaxeeg.figures.scores import (
    accuracy_against,
    box_plot,
    confusion_matrix,
    paired_scores,
    transfer_matrix,
)
from jaxeeg.figures.timelines import timeline

__all__ = [
    "accuracy_against",
    "attention_map",
    "band_maps",
    "box_plot",
    "confusion_matrix",
    "evidence_maps",
    "feature_map",
    "fusion_weights",
    "loss_curves",
    "paired_scores",
    "scalp_map",
    "timeline",
    "transfer_matrix",
]
