"""A trained fold on disk, as an Orbax checkpoint, and the classifier that it restores."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orbax.checkpoint as ocp
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require
from jaxeeg.features.inputs import Layout
from jaxeeg.training.building import MethodLike, ModelLike, build_learner, build_method, layout_of
from jaxeeg.training.learner import AnyLearner
from jaxeeg.training.outcomes import Trained, Weights

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Classifier:
    """One fold's classifier, with the alignment and batch-norm statistics for that fold's target.

    Attributes:
        history: Each term of the loss at each training step.
    """

    classes: tuple[str, ...]
    history: dict[str, Float[np.ndarray, "step"]]
    _learner: AnyLearner
    _weights: Weights

    def probabilities(self, windows: Windows) -> Float[np.ndarray, "window classes"]:
        """One row per window, in the order of `classes`."""
        return self._outputs(windows)["probabilities"]

    def readouts(self, windows: Windows) -> dict[str, Float[np.ndarray, "window ..."]]:
        """What the network attends to in each window: "attention", "alpha" or "beta", if any."""
        return {key: each for key, each in self._outputs(windows).items() if key != "probabilities"}

    def _outputs(self, windows: Windows) -> dict[str, np.ndarray]:
        wanted, given = self._learner.layout, layout_of(windows)
        missing = [name for name in wanted.channels if name not in given.channels]
        require(not missing, f"{windows.name} lacks the channels {', '.join(missing)}.")
        for name in ("sfreq", "band", "samples", "reference"):
            require(
                getattr(given, name) == getattr(wanted, name),
                f"The classifier takes windows with {name} {getattr(wanted, name)}, not "
                f"{getattr(given, name)}. Load them with the run's settings.",
            )
        signals = windows.signals[:, [given.channels.index(name) for name in wanted.channels]]
        return self._learner.outputs(self._weights, signals)


def _checkpointer() -> ocp.Checkpointer:
    return ocp.Checkpointer(ocp.StandardCheckpointHandler())


def save(path: Path, learner: AnyLearner, trained: Trained, windows: Windows) -> None:
    """Orbax writes beside `path` and renames, so a checkpoint is whole or absent."""
    described = {
        "format_version": FORMAT_VERSION,
        "method": learner.method_spec,
        "model": learner.model_spec,
        "classes": list(windows.classes),
        "layout": learner.layout._asdict(),
    }
    tree = trained.weights._asdict() | {"history": trained.history}
    _checkpointer().save(path.absolute(), tree, force=True, custom_metadata=described)


def restore(
    path: Path, method: MethodLike | None = None, model: ModelLike | None = None
) -> Classifier:
    try:
        checkpointer = _checkpointer()
        described = checkpointer.metadata(path.absolute()).custom_metadata
        check_format(path, described["format_version"], FORMAT_VERSION)
        tree = checkpointer.restore(path.absolute())
    except InputError:
        raise
    except Exception as error:  # Orbax and TensorStore share no exception type
        raise InputError(f"{path} is missing or damaged ({error!r:.200}).") from error
    for kind, own in (("method", method), ("model", model)):
        require(
            own is not None or described[kind],
            f"{path} was trained with your own {kind}. Pass the same one as {kind}=….",
        )
    classes, history = tuple(described["classes"]), tree.pop("history")
    learner = build_learner(
        build_method(method or described["method"]),
        described["method"],
        model or described["model"],
        Layout(**described["layout"]),
        len(classes),
    )
    return Classifier(classes, history, learner, Weights(**tree))


def check_format(path: Path, found: int, newest: int) -> None:
    require(
        found <= newest,
        f"{path} has format {found}, and this jaxeeg reads formats up to {newest}. Upgrade jaxeeg.",
    )
