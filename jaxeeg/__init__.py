"""Make an EEG workload classifier work on a new person or a new day, without new labels.

The public interface is this module's `__all__` and those of `jaxeeg.features`, `jaxeeg.figures`,
`jaxeeg.losses`, `jaxeeg.methods` and `jaxeeg.models`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxeeg._version import __version__
from jaxeeg.errors import InputError, JaxeegError, TrainingError

if TYPE_CHECKING:
    from jaxeeg import features, figures, losses, methods, models
    from jaxeeg.api import calibrate, fit, inspect, load_windows, predict, report, run
    from jaxeeg.deployment.estimator import Estimator
    from jaxeeg.deployment.model import load_model
    from jaxeeg.evaluation.run_folder import load_run
    from jaxeeg.parallel.devices import use_all_cores

__all__ = [
    "Estimator",
    "InputError",
    "JaxeegError",
    "TrainingError",
    "__version__",
    "calibrate",
    "features",
    "figures",
    "fit",
    "inspect",
    "load_model",
    "load_run",
    "load_windows",
    "losses",
    "methods",
    "models",
    "predict",
    "report",
    "run",
    "use_all_cores",
]

# Imported on first use, because JAX and MNE take seconds that `jaxeeg --help` should not.
_HOMES = {
    "load_run": "evaluation.run_folder",
    "load_model": "deployment.model",
    "Estimator": "deployment.estimator",
    **dict.fromkeys(
        ("calibrate", "fit", "inspect", "load_windows", "predict", "report", "run"), "api"
    ),
    "use_all_cores": "parallel.devices",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jaxeeg.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"jaxeeg.{name}")
    raise AttributeError(f"module 'jaxeeg' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
