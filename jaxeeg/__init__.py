"""Make an EEG workload classifier work on a new person or a new day, without new labels.

The public interface is this module's `__all__` and those of `jaxeeg.features`, `jaxeeg.figures`,
`jaxeeg.losses`, `jaxeeg.methods`, `jaxeeg.methods.ridge` and `jaxeeg.models`. Everything else may
change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxeeg import moved  # noqa: F401  (lets earlier releases' pickles load)
from jaxeeg._version import __version__
from jaxeeg.errors import InputError, JaxeegError, TrainingError

if TYPE_CHECKING:
    from jaxeeg import features, figures, losses, methods, models
    from jaxeeg.api.live import live
    from jaxeeg.api.models import calibrate, fit, predict
    from jaxeeg.api.runs import inspect, load_windows, report, run, splits
    from jaxeeg.data.windows import Windows
    from jaxeeg.deployment.estimator import Estimator
    from jaxeeg.deployment.model import Model, load_model
    from jaxeeg.deployment.stream import Prediction, Stream
    from jaxeeg.evaluation.run_folder import Run, load_run
    from jaxeeg.evaluation.scores import score
    from jaxeeg.learners.classifier import Classifier
    from jaxeeg.learners.gradient.trainer import Trainer, TrainState
    from jaxeeg.parallel.devices import use_all_cores
    from jaxeeg.parallel.grid import map_folds
    from jaxeeg.preprocessing.inspection import Inspection
    from jaxeeg.protocols.folds import Split
    from jaxeeg.store.checkpoints import load_checkpoint, save_checkpoint

__all__ = [
    "Classifier",
    "Estimator",
    "InputError",
    "Inspection",
    "JaxeegError",
    "Model",
    "Prediction",
    "Run",
    "Split",
    "Stream",
    "TrainState",
    "Trainer",
    "TrainingError",
    "Windows",
    "__version__",
    "calibrate",
    "features",
    "figures",
    "fit",
    "inspect",
    "live",
    "load_checkpoint",
    "load_model",
    "load_run",
    "load_windows",
    "losses",
    "map_folds",
    "methods",
    "models",
    "predict",
    "report",
    "run",
    "save_checkpoint",
    "score",
    "splits",
    "use_all_cores",
]

# Imported on first use, because JAX and MNE take seconds that `jaxeeg --help` should not.
_HOMES = {
    "api.live": ("live",),
    "api.models": ("calibrate", "fit", "predict"),
    "api.runs": ("inspect", "load_windows", "report", "run", "splits"),
    "preprocessing.inspection": ("Inspection",),
    "data.windows": ("Windows",),
    "deployment.estimator": ("Estimator",),
    "deployment.model": ("Model", "load_model"),
    "deployment.stream": ("Prediction", "Stream"),
    "evaluation.run_folder": ("Run", "load_run"),
    "evaluation.scores": ("score",),
    "learners.classifier": ("Classifier",),
    "learners.gradient.trainer": ("Trainer", "TrainState"),
    "parallel.devices": ("use_all_cores",),
    "parallel.grid": ("map_folds",),
    "protocols.folds": ("Split",),
    "store.checkpoints": ("load_checkpoint", "save_checkpoint"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jaxeeg.{home}"), name)
    if name in __all__:
        return import_module(f"jaxeeg.{name}")
    raise AttributeError(f"module 'jaxeeg' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
