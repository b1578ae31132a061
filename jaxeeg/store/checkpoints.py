"""Trees of arrays on disk, as Orbax checkpoints with a format version."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import orbax.checkpoint as ocp
import tensorstore
from flax import serialization

from jaxeeg.errors import InputError, require
from jaxeeg.paths import local_path
from jaxeeg.store.files import Folder, check_format, replacing

FORMAT_VERSION = 1
_HANDED_OVER = ".handed-over"


def save_checkpoint(folder: Folder, tree: Any) -> None:
    """Write a pytree of arrays as an Orbax checkpoint, whole or not at all.

    Args:
        folder: A new or empty folder, or an earlier checkpoint to replace.
        tree: Such as a `TrainState`, or a list of them.

    Raises:
        InputError: If `folder` holds anything else.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_checkpoint(folder, {"weights": jax.numpy.ones(2)})
    ...     load_checkpoint(folder)
    {'weights': array([1., 1.], dtype=float32)}
    """
    path = local_path(folder, "The checkpoint")
    require(jax.process_index() == 0, "Of several hosts, only the first can save a checkpoint.")
    free = not path.exists() or (path.is_dir() and not any(path.iterdir()))
    require(
        free or (path / "_CHECKPOINT_METADATA").exists(),
        f"{path} exists and is no checkpoint. Choose another folder.",
    )
    require(
        not jax.tree_util.all_leaves([tree]) and jax.tree.leaves(tree),
        "A checkpoint holds arrays in a dict, list or tuple, such as {'weights': array}.",
    )
    write(path, jax.device_get(tree), {})


def load_checkpoint(folder: Folder, like: Any = None) -> Any:
    """Read what `save_checkpoint` wrote, or a checkpoint in a run's or a model's folder.

    Args:
        folder: The checkpoint.
        like: A tree of the same structure and shapes, such as a fresh `TrainState`. Without it,
            named tuples come back as dicts.

    Returns:
        The tree, in NumPy arrays. `save_checkpoint` has an example.
    """
    return read(local_path(folder, "The checkpoint"), jax.device_get(like))[0]


def _checkpointer() -> ocp.Checkpointer:
    """For this host alone, which does not wait for the others."""
    host = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=host, active_processes={host})
    handler = ocp.StandardCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def write(path: Path, tree: Any, description: Mapping[str, Any]) -> None:
    """Orbax writes NumPy arrays on the first host only, so the others leave theirs for `adopt`."""
    described = {"format_version": FORMAT_VERSION, **description}
    path.parent.mkdir(parents=True, exist_ok=True)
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


def read(path: Path, like: Any = None) -> tuple[Any, dict[str, Any]]:
    """The tree and its description."""
    try:
        _read_through(path)
        checkpointer = _checkpointer()
        described = checkpointer.metadata(path.absolute()).custom_metadata
        check_format(path, described["format_version"], FORMAT_VERSION)
        return checkpointer.restore(path.absolute(), ocp.args.StandardRestore(like)), described
    except InputError:
        raise
    except Exception as error:  # Orbax and TensorStore share no exception type
        unlike = ", or is not shaped as `like`" * (like is not None)
        raise InputError(f"{path} is missing or damaged{unlike} ({error!r:.200}).") from error


def _read_through(path: Path) -> None:
    """Fail here if files are missing or cut short.

    Orbax reads all arrays at once. If one fails, the others end after its event loop has closed,
    and each prints a traceback.
    """
    base = {"driver": "file", "path": f"{path.absolute()}/"}
    store = tensorstore.KvStore.open({"driver": "ocdbt", "base": base}).result()
    for key in store.list().result():
        store.read(key).result()
