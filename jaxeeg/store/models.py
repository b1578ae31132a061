"""A model's folder: model.json and a checkpoint."""

import os
from pathlib import Path
from typing import Any

import jax

from jaxeeg.errors import InputError, require
from jaxeeg.paths import local_path, real_path
from jaxeeg.store import checkpoints
from jaxeeg.store.files import Folder, current, entries, read_json, replacing_folder, write_json

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint"


def write(
    out: Folder,
    info: dict[str, Any],
    tree: Any,
    description: dict[str, Any],
    overwrite: bool = False,
) -> None:
    """Save a model in a new or empty folder, which then holds all of it or none of it."""
    require(jax.process_index() == 0, "Of several hosts, only the first can save a model.")
    with replacing_folder(check_free(out, overwrite)) as staged:
        checkpoints.write(staged / CHECKPOINT, tree, description)
        write_json(staged / "model.json", info)
        check_free(out, overwrite)  # another command may have been quicker


def read_info(folder: Path) -> dict[str, Any]:
    file, keys = folder / "model.json", ("classes", "preprocessing", "target_windows")
    info = read_json(file, FORMAT_VERSION, keys, "model")
    require(isinstance(info["preprocessing"], dict), f"{file} is damaged.")
    return info


def check_free(out: Folder, overwrite: bool = False) -> Path:
    """Refuse, before any training, a folder that is not empty or cannot be written.

    With `overwrite` it may hold a model.
    """
    folder = real_path(local_path(out, "--out"))
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        free = not entries(folder) or (overwrite and current(folder / "model.json").exists())
        require(free, f"{out} is not empty. Choose another --out.")
    except OSError as error:
        raise InputError(f"{out} cannot be used as a folder: {error.strerror}.") from error
    writable = os.access(folder if folder.exists() else folder.parent, os.W_OK)
    require(writable, f"{out} cannot be written: Permission denied. Choose another --out.")
    return folder
