"""What is kept on disk between commands. All of it can be made again."""

import glob
import hashlib
import os
import re
import shutil
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from jaxeeg._version import __version__
from jaxeeg.store.files import read_arrays, write_arrays

KINDS = ("filtered", "compiled")
# For each kind. Beyond it, what was used longest ago goes.
_MOST_BYTES = 2 * 10**9


def folder(kind: str) -> Path | None:
    """Locate one kind of cache. None if JAXEEG_CACHE is "off"."""
    chosen = os.environ.get("JAXEEG_CACHE")
    if chosen == "off":
        return None
    # The prefix keeps `trim` and `clear` away from a user's own folder of the same name.
    return Path(chosen or platformdirs.user_cache_path("jaxeeg"), f"jaxeeg-{kind}")


def filtered(samples: np.ndarray, recipe: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """Memoise `compute()` on disk, keyed by a hash of `samples` and `recipe`."""
    if (home := folder("filtered")) is None:
        return compute()
    digest = hashlib.sha256(repr((__version__, samples.shape, samples.dtype, recipe)).encode())
    digest.update(np.ascontiguousarray(samples).data)
    file = home / f"{digest.hexdigest()}.npz"
    with suppress(OSError):
        if found := read_arrays(file):
            file.touch()
            return found["samples"]
    result = compute()
    with suppress(OSError):  # a full or read-only cache only costs time
        write_arrays(file, {"samples": result}, durable=False)
    return result


def keep_compiled_programs() -> None:
    """Turn on JAX's persistent compilation cache, so that no program is compiled twice.

    That is a global JAX setting, so the library never calls this by itself; the command does. It
    holds for later runs of this process and of others, unless you have chosen a cache of your own.

    >>> keep_compiled_programs()  # doctest: +SKIP
    """
    import jax

    trim("compiled")
    if (home := folder("compiled")) and not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
            if os.access(home, os.W_OK):
                jax.config.update("jax_compilation_cache_dir", str(home))
                jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
                warnings.showwarning = partial(_repair_or_show, home, warnings.showwarning)


def _repair_or_show(home: Path, show: Callable[..., None], message: Any, *where: Any) -> None:
    """Delete a truncated entry that JAX warns of, since JAX would never replace it."""
    damaged = r"Error reading persistent compilation cache entry for '(.*?)'"
    if found := re.match(damaged, str(message)):
        for file in home.glob(f"{glob.escape(found[1])}-*"):
            with suppress(OSError):
                file.unlink()
    else:
        show(message, *where)


def trim(kind: str) -> int:
    """Evict the least recently used entries beyond the limit, and return the bytes that stay."""
    kept = 0
    if home := folder(kind):
        with suppress(OSError):
            files = [(entry.stat(), entry) for entry in home.iterdir()]
            for status, file in sorted(files, key=lambda each: -each[0].st_mtime):
                if kept + status.st_size > _MOST_BYTES:
                    file.unlink(missing_ok=True)
                else:
                    kept += status.st_size
    return kept


def clear(kind: str) -> None:
    if (home := folder(kind)) and home.exists():
        shutil.rmtree(home)
