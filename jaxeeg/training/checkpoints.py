"""A trained fold on disk, as an Orbax checkpoint, and the classifier that it restores."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
import orbax.checkpoint as ocp
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require
from jaxeeg.methods.base import Method
from jaxeeg.models.base import input_of
from jaxeeg.training import loop
from jaxeeg.training.folds import CHUNK
from jaxeeg.training.learner import Learner, ModelLike, build_method, build_model

FORMAT_VERSION = 1


class Signals(NamedTuple):
    """What the windows that a classifier takes must look like."""

    channels: list[str]
    sfreq: float
    band: list[float]
    samples: int

    @classmethod
    def of(cls, windows: Windows) -> "Signals":
        band = [float(edge) for edge in windows.band]
        return cls(list(windows.channels), float(windows.sfreq), band, windows.signals.shape[2])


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
    _signals: Signals

    def probabilities(self, windows: Windows) -> Float[np.ndarray, "window classes"]:
        """One row per window, in the order of `classes`."""
        wanted, given = self._signals, Signals.of(windows)
        missing = [name for name in wanted.channels if name not in given.channels]
        require(not missing, f"{windows.name} lacks the channels {', '.join(missing)}.")
        for name in ("sfreq", "band", "samples"):
            require(
                getattr(given, name) == getattr(wanted, name),
                f"The classifier takes windows with {name} {getattr(wanted, name)}, not "
                f"{getattr(given, name)}. Load them with the run's settings.",
            )
        signals = windows.signals[:, [given.channels.index(name) for name in wanted.channels]]
        values = input_of(self._model).extract(signals, windows.sfreq, windows.band)
        padded = np.resize(values, (max(1, -(-len(values) // CHUNK)), CHUNK, *values.shape[1:]))
        return np.concatenate([self._predict(self._weights, each) for each in padded])[
            : len(values)
        ]

    @cached_property
    def _predict(self) -> Any:
        return jax.jit(partial(loop.predict, self._method, self._model))


def _checkpointer() -> ocp.Checkpointer:
    return ocp.Checkpointer(ocp.StandardCheckpointHandler())


def save(path: Path, learner: Learner, trained: loop.Trained, windows: Windows) -> None:
    """Orbax writes beside `path` and renames, so a checkpoint is whole or absent."""
    described = {
        "format_version": FORMAT_VERSION,
        "method": learner.method_spec,
        "model": learner.model_spec,
        "classes": list(windows.classes),
        "signals": Signals.of(windows)._asdict(),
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
        Signals(**described["signals"]),
    )


def check_format(path: Path, found: int, newest: int) -> None:
    require(
        found <= newest,
        f"{path} has format {found}, and this jaxeeg reads formats up to {newest}. Upgrade jaxeeg.",
    )
