"""Files that are whole or absent, whenever the process or the machine stops."""

import json
import os
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxeeg.errors import InputError, require

Folder = str | os.PathLike[str]
UNFINISHED = ".*.partial"


@contextmanager
def replacing(file: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """A stream whose content becomes `file` if the block ends well."""
    partial = file.with_name(f".{file.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def write_text(file: Path, text: str) -> None:
    with replacing(file) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))


def write_arrays(file: Path, arrays: Mapping[str, Any], durable: bool = True) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with replacing(file, durable) as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def read_arrays(file: Path) -> dict[str, np.ndarray] | None:
    """None if the file is absent or fails its checksum. Either way it has to be made again."""
    try:
        with file.open("rb") as stream:
            return dict(np.load(stream))
    except (FileNotFoundError, NotADirectoryError, EOFError, ValueError, zipfile.BadZipFile):
        return None


def write_json(file: Path, info: Mapping[str, Any]) -> None:
    write_text(file, json.dumps(info, indent=2, ensure_ascii=False) + "\n")


def read_json(file: Path, newest: int, keys: Iterable[str], kind: str) -> dict[str, Any]:
    """The description of a run's or a model's folder."""
    try:
        info = json.loads(file.read_text(encoding="utf-8"))
        check_format(file, info["format_version"], newest)
        for key in keys:
            info[key]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{file} is missing or damaged: {file.parent} is no {kind}'s folder."
        ) from error
    return info


def check_format(path: Path, found: int, newest: int) -> None:
    require(
        found <= newest,
        f"{path} has format {found}, and this jaxeeg reads formats up to {newest}. Upgrade jaxeeg.",
    )
