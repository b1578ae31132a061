"""Trees of arrays on disk, as Orbax checkpoints with a format version."""

import errno
import json
import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
import tensorstore
from flax import serialization

from jaxeeg.errors import InputError, listing, require
from jaxeeg.paths import local_path
from jaxeeg.store.files import Folder, check_format, current, entries, replacing, replacing_folder

FORMAT_VERSION = 1
_HANDED_OVER = ".handed-over"
# Wildcards, backslashes, bytes that are not UTF-8, and the endings that Orbax reserves.
_MISREAD = re.compile(r"[\[*?\\\udc80-\udcff]|\.__lock|\.orbax-checkpoint-tmp")

# Orbax logs a traceback from each thread of a failed write, and then raises the same error.
logging.getLogger("absl").addFilter(
    lambda record: "_SignalingThread.run() raised" not in str(record.msg)
)


def save_checkpoint(folder: Folder, tree: Any) -> None:
    """Write a pytree of arrays as an Orbax checkpoint, whole or not at all.

    Args:
        folder: A new or empty folder, or an earlier checkpoint, which stays until the new one is
            whole.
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
    found = current(path)
    require(
        not found.is_file() and (not entries(found) or (found / "_CHECKPOINT_METADATA").exists()),
        f"{path} exists and is no checkpoint. Choose another folder.",
    )
    require(
        not jax.tree_util.all_leaves([tree]) and jax.tree.leaves(tree),
        "A checkpoint holds arrays in a dict, list or tuple, such as {'weights': array}.",
    )
    _write(path, jax.device_get(tree), {"format_version": FORMAT_VERSION}, durable=True)


def load_checkpoint(folder: Folder, like: Any = None) -> Any:
    """Read what `save_checkpoint` wrote, or a checkpoint in a run's or a model's folder.

    Args:
        folder: The checkpoint.
        like: A tree of the same structure and shapes, such as a fresh `TrainState`. Without it,
            named tuples come back as dicts. A `TrainState` also takes a run's or a model's
            network, and then keeps its own optimiser's state.

    Returns:
        The tree, in NumPy arrays. `save_checkpoint` has an example.

    Raises:
        InputError: If `like` has another structure or shape, or a dtype that would change the
            values. Only float64 may be rounded, to float32, as JAX does everywhere.
    """
    path = local_path(folder, "The checkpoint")
    tree = read(path)[0]
    if like is None:
        return tree
    if hasattr(like, "collections") and "params" in dict(tree).get("variables", ()):
        collections = dict(tree["variables"])
        params = {"model": collections.pop("params"), "method": tree["method"]}
        tree = like._replace(params=params, collections=collections)
    saved, wanted = _leaves_by_path(tree), _leaves_by_path(like)
    problems = [f"`like` lacks {'/'.join(keys)}" for keys in saved if keys not in wanted]
    for keys, leaf in wanted.items():
        try:
            wanted[keys] = _converted(saved[keys], leaf)
        except KeyError:
            problems.append(f"it lacks {'/'.join(keys)}")
        except (TypeError, ValueError) as error:
            problems.append(f"{'/'.join(keys)}: {error}")
    require(
        not problems,
        f"{path} is not shaped as `like`: {listing(problems, 3)}. Build `like` with the model and "
        "optimizer that were saved, or leave it out.",
    )
    return jax.tree.unflatten(jax.tree.structure(like), wanted.values())


def _leaves_by_path(tree: Any) -> dict[tuple[str, ...], Any]:
    """Index leaves by their keys as text, which are the same in a named tuple and in its dict."""
    return {
        tuple(jax.tree_util.keystr((key,), simple=True) for key in path): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def _converted(saved: Any, like: Any) -> Any:
    """Cast `saved` to the dtype of `like`. A ValueError says why it does not fit."""
    if np.shape(saved) != np.shape(like):
        raise ValueError(f"the shape is {np.shape(saved)}, not {np.shape(like)}")
    old, new = (getattr(each, "dtype", type(each)) for each in (saved, like))
    if old == new:
        return saved
    with np.errstate(all="ignore"):
        cast = np.asarray(saved).astype(new)
    if (old, new) != (np.float64, np.float32) and not np.array_equal(cast, saved, equal_nan=True):
        raise ValueError(f"its {np.asarray(saved).dtype} values would change as {cast.dtype}")
    return cast if hasattr(like, "dtype") else cast.item()


def _checkpointer() -> ocp.Checkpointer:
    """Make a checkpointer that does not wait for other hosts."""
    host = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=host, active_processes={host})
    handler = ocp.StandardCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def write(path: Path, tree: Any, description: Mapping[str, Any]) -> None:
    """Save a checkpoint. Orbax writes on the first host only; others leave a file for `adopt`."""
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


def _write(path: Path, tree: Any, described: dict[str, Any], durable: bool = False) -> None:
    """TensorStore flushes the arrays itself. Flushing the rest too would slow a run's folds."""
    with replacing_folder(path, durable) as staged, _plain_path(staged) as plain:
        try:
            # Ctrl-C waits for this thread. Orbax's own would write on in a folder that is removed.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(_checkpointer().save, plain, tree, custom_metadata=described).result()
        except (OSError, ValueError) as error:  # TensorStore reports a full disk as a ValueError
            if (full := "No space left on device") in str(error):
                raise OSError(errno.ENOSPC, full) from error
            raise OSError(getattr(error, "errno", errno.EIO), f"{error!s:.200}") from error


def read(path: Path) -> tuple[Any, dict[str, Any]]:
    """Read a checkpoint's tree, as dicts and lists, and its description."""
    try:
        with _plain_path(current(path)) as plain:
            _read_through(plain)
            checkpointer = _checkpointer()
            described = checkpointer.metadata(plain).custom_metadata
            check_format(path, described["format_version"], FORMAT_VERSION)
            return checkpointer.restore(plain, ocp.args.StandardRestore()), described
    except InputError:
        raise
    except Exception as error:  # Orbax and TensorStore share no exception type
        raise InputError(f"{path} is missing or damaged ({error!r:.200}).") from error


@contextmanager
def _plain_path(path: Path) -> Iterator[Path]:
    """Give Orbax a link to `path` if it would misread the name.

    It takes a folder such as "study [2]" for a pattern, and then writes a checkpoint with no index.
    """
    if not _MISREAD.search(path.as_posix()):
        yield path
        return
    real = path if path.exists() else path.parent
    with tempfile.TemporaryDirectory() as scratch:
        (link := Path(scratch, "link")).symlink_to(real, target_is_directory=True)
        yield link / path.relative_to(real)


def _read_through(path: Path) -> None:
    """Fail here if files are missing or cut short.

    Orbax reads all arrays at once. If one fails, the others end after its event loop has closed,
    and each prints a traceback.
    """
    base = {"driver": "file", "path": f"{path}/"}
    store = tensorstore.KvStore.open({"driver": "ocdbt", "base": base}).result()
    for key in store.list().result():
        store.read(key).result()
