"""A trained fold on disk, as an Orbax checkpoint, and the classifier that it restores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import flax.linen as nn
import numpy as np
import orbax.checkpoint as ocp
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.inputs import Input, Layout
from jaxeeg.methods.base import Method
from jaxeeg.models.base import input_of
from jaxeeg.training import loop
from jaxeeg.training.learner import Learner, ModelLike, build_method, build_model, layout_of

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Classifier:
    """One fold's network, with the alignment and batch-norm statistics for that fold's target.

    Attributes:
        history: Each term of the loss at each training step.
    """

    classes: tuple[str, ...]
    history: dict[str, Float[np.ndarray, "step"]]
    _method: Method
    _model: nn.Module
    _weights: loop.Weights
    _layout: Layout

    def probabilities(self, windows: Windows) -> Float[np.ndarray, "window classes"]:
        """One row per window, in the order of `classes`."""
        wanted, given = self._layout, layout_of(windows)
        missing = [name for name in wanted.channels if name not in given.channels]
        require(not missing, f"{windows.name} lacks the channels {', '.join(missing)}.")
        for name in ("sfreq", "band", "samples"):
            require(
                getattr(given, name) == getattr(wanted, name),
                f"The classifier takes windows with {name} {getattr(wanted, name)}, not "
                f"{getattr(given, name)}. Load them with the run's settings.",
            )
        signals = windows.signals[:, [given.channels.index(name) for name in wanted.channels]]
        return self._predict(self._input.extract(signals))

    @cached_property
    def _input(self) -> Input:
        return input_of(self._model, self._layout)

    @cached_property
    def _predict(self) -> Callable[[np.ndarray], np.ndarray]:
        return in_chunks(
            partial(loop.predict, self._method, self._model, self._input, self._weights)
        )


def _checkpointer() -> ocp.Checkpointer:
    return ocp.Checkpointer(ocp.StandardCheckpointHandler())


def save(path: Path, learner: Learner, trained: loop.Trained, windows: Windows) -> None:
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


def restore(path: Path, method: Method | None = None, model: ModelLike | None = None) -> Classifier:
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
    return Classifier(
        classes,
        history,
        build_method(method or described["method"]),
        build_model(model or described["model"], len(classes)),
        loop.Weights(**tree),
        Layout(**described["layout"]),
    )


def check_format(path: Path, found: int, newest: int) -> None:
    require(
        found <= newest,
        f"{path} has format {found}, and this jaxeeg reads formats up to {newest}. Upgrade jaxeeg.",
    )
