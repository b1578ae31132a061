"""A model's folder: model.json and a checkpoint."""

import tempfile
from pathlib import Path
from typing import Any

import jax

from jaxeeg.errors import InputError, require
from jaxeeg.paths import local_path
from jaxeeg.store import checkpoints
from jaxeeg.store.files import Folder, read_json, write_json

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint"


def write(out: Folder, info: dict[str, Any], tree: Any, description: dict[str, Any]) -> None:
    """Into a new or empty folder, which then holds all of the model or none of it."""
    require(jax.process_index() == 0, "Of several hosts, only the first can save a model.")
    folder = check_free(out)
    with tempfile.TemporaryDirectory(prefix=".jaxeeg-", dir=folder.parent) as scratch:
        staged = Path(scratch, "model")
        checkpoints.write(staged / CHECKPOINT, tree, description)
        write_json(staged / "model.json", info)
        if folder.exists():
            folder.rmdir()
        staged.rename(folder)


def read_info(folder: Path) -> dict[str, Any]:
    file, keys = folder / "model.json", ("classes", "preprocessing", "target_windows")
    info = read_json(file, FORMAT_VERSION, keys, "model")
    require(isinstance(info["preprocessing"], dict), f"{file} is damaged.")
    return info


def check_free(out: Folder) -> Path:
    folder = local_path(out, "--out").absolute()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        taken = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{out} cannot be used as a folder: {error.strerror}.") from error
    require(not taken, f"{out} is not empty. Choose another --out.")
    return folder
