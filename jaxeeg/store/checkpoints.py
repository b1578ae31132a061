"""A trained fold on disk, as an Orbax checkpoint, and the classifier that it restores."""

import json
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
from flax import serialization
from jaxtyping import Float

from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require
from jaxeeg.features.inputs import Layout
from jaxeeg.learners.base import Weights
from jaxeeg.learners.building import MethodLike, ModelLike, build_learner, build_method, layout_of
from jaxeeg.learners.gradient.learner import AnyLearner
from jaxeeg.store.files import replacing

FORMAT_VERSION = 1
_HANDED_OVER = ".handed-over"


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
        return self._learner.outputs(self._weights, self._signals_of(windows))

    def _signals_of(self, windows: Windows) -> Float[np.ndarray, "window channel time"]:
        wanted, given = self._learner.layout, layout_of(windows)
        missing = [name for name in wanted.channels if name not in given.channels]
        require(not missing, f"{windows.name} lacks the channels {', '.join(missing)}.")
        for name in ("sfreq", "band", "samples", "reference", "causal"):
            require(
                getattr(given, name) == getattr(wanted, name),
                f"The classifier takes windows with {name} {getattr(wanted, name)}, not "
                f"{getattr(given, name)}. Load them with the run's settings.",
            )
        return windows.signals[:, [given.channels.index(name) for name in wanted.channels]]


def _checkpointer() -> ocp.Checkpointer:
    """For this host alone, which does not wait for the others."""
    host = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=host, active_processes={host})
    handler = ocp.StandardCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def save(path: Path, classifier: Classifier) -> None:
    """Orbax writes NumPy arrays on the first host only, so the others leave theirs for `adopt`."""
    learner = classifier._learner
    described = {
        "format_version": FORMAT_VERSION,
        "method": learner.method_spec,
        "model": learner.model_spec,
        "switches": {
            key: getattr(learner.method, key)
            for key in ("align", "target_norm")
            if key in learner.method._fields
        },
        "classes": list(classifier.classes),
        "layout": learner.layout._asdict(),
    }
    tree = classifier._weights._asdict() | {"history": classifier.history}
    path.parent.mkdir(exist_ok=True)
    if jax.process_index() == 0:
        _write(path, tree, described)
        return
    with replacing(path.with_suffix(_HANDED_OVER)) as stream:
        stream.write(serialization.msgpack_serialize([tree, json.dumps(described)]))


def adopt(folder: Path) -> None:
    """Make checkpoints of what other hosts have left in `folder`."""
    for file in sorted(folder.glob(f"*{_HANDED_OVER}")):
        tree, described = serialization.msgpack_restore(file.read_bytes())
        _write(file.with_suffix(""), tree, json.loads(described))
        file.unlink()


def _write(path: Path, tree: dict[str, Any], described: dict[str, Any]) -> None:
    """Orbax writes beside `path` and renames, so a checkpoint is whole or absent."""
    try:
        _checkpointer().save(path.absolute(), tree, force=True, custom_metadata=described)
    except (OSError, ValueError) as error:  # TensorStore reports a full disk as a ValueError
        for remains in path.parent.glob(f"{path.name}.orbax-checkpoint-tmp*"):
            shutil.rmtree(remains, ignore_errors=True)
        full = "No space left on device"
        cause = full if full in str(error) else f"{error!s:.200}"
        raise OSError(getattr(error, "errno", None), cause, str(path)) from error


def restore(
    path: Path, method: MethodLike | None = None, model: ModelLike | None = None
) -> Classifier:
    try:
        checkpointer = _checkpointer()
        described = checkpointer.metadata(path.absolute()).custom_metadata
        _check_format(path, described["format_version"], FORMAT_VERSION)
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
        build_method(method or described["method"])._replace(**described["switches"]),
        described["method"],
        model or described["model"],
        Layout(**described["layout"]),
        len(classes),
    )
    return Classifier(classes, history, learner, Weights(**tree))


def read_json(file: Path, newest: int, keys: Iterable[str], kind: str) -> dict[str, Any]:
    """The description of a run's or a model's folder."""
    try:
        info = json.loads(file.read_text(encoding="utf-8"))
        _check_format(file, info["format_version"], newest)
        for key in keys:
            info[key]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{file} is missing or damaged: {file.parent} is no {kind}'s folder."
        ) from error
    return info


def _check_format(path: Path, found: int, newest: int) -> None:
    require(
        found <= newest,
        f"{path} has format {found}, and this jaxeeg reads formats up to {newest}. Upgrade jaxeeg.",
    )
