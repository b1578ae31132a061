"""Atomic writes: a file or folder holds its old content or its new, whenever the writer stops."""

import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxeeg.errors import InputError, require
from jaxeeg.paths import real_path

Folder = str | os.PathLike[str]
UNFINISHED = ".*.partial"
# A folder's new content, complete, until it has taken the place of the old.
_COMMITTED = ".jaxeeg-new"


@contextmanager
def replacing(file: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    """Give a stream whose content becomes `file` if the block ends without an error.

    A link is replaced itself; pass its `real_path` to write where it leads. Unless `durable`, the
    content is not flushed to the disk.
    """
    if file.is_char_device() or file.is_fifo():  # a rename would destroy it
        with file.open("wb") as stream:
            yield stream
        return
    with _scratch(file.parent, file) as partial:
        with partial.open("wb") as stream:
            with suppress(OSError):  # a private file stays private
                shutil.copymode(file, partial)
            yield stream
        if durable:
            _sync(partial)
        partial.replace(file)


@contextmanager
def replacing_folder(folder: Path, durable: bool = True) -> Iterator[Path]:
    """Give a path at which to make a folder, whose entries then replace those in `folder`.

    `folder` itself is never renamed, since it may be a link's target, a mount point or the working
    directory. Its other entries stay. The new content is made inside it and committed by one
    rename, as in a write-ahead log. From then on `current` leads readers to it, until it has been
    linked into place. `durable` is as for `replacing`.
    """
    folder = real_path(folder)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with _scratch(folder, folder) as scratch:
            _install(folder, durable)  # what a killed writer left undone
            scratch.mkdir()
            yield (staged := scratch / "new")
            if durable:
                _sync(*staged.rglob("*"), staged)
            staged.rename(folder / _COMMITTED)
            _install(folder, durable)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def current(path: Path) -> Path:
    """Find where to read a folder that `replacing_folder` wrote, or one of its entries."""
    path = real_path(path)
    committed = (path / _COMMITTED, path.parent / _COMMITTED / path.name)
    return next(filter(os.path.exists, committed), path)


def entries(folder: Path) -> set[str]:
    """List the names in `folder`, but for unfinished writes and a mounted disk's lost+found."""
    found = folder.iterdir() if folder.exists() else ()
    return {each.name for each in found if not each.match(UNFINISHED)} - {"lost+found"}


def remove(*paths: Path) -> None:
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _install(folder: Path, durable: bool) -> None:
    """Link committed content into place. It stays whole, so this can be repeated after a kill."""
    remove(*folder.glob(UNFINISHED))
    if not (committed := folder / _COMMITTED).exists():
        return
    remove(*(folder / each.name for each in committed.iterdir()))
    for source in sorted(committed.rglob("*")):
        target = folder / source.relative_to(committed)
        if source.is_dir():
            target.mkdir()
            continue
        try:
            target.hardlink_to(source)
        except OSError:  # FAT and many network drives have no hard links
            _sync(shutil.copyfile(source, target))
    if durable:
        _sync(folder)
    with _scratch(folder, folder) as done:
        committed.rename(done)


@contextmanager
def _scratch(folder: Path, destination: Path) -> Iterator[Path]:
    """Give an unused path in `folder`, and remove it afterwards. Errors name `destination`."""
    path = folder / f".{uuid.uuid4().hex[:8]}.partial"
    try:
        yield path
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(destination)) from error
    finally:
        with suppress(OSError):
            remove(path)


def _sync(*paths: Path) -> None:
    """Flush to the disk, so that a power cut cannot leave a name without its content."""
    for path in paths:
        try:
            descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        except OSError:
            if not path.is_dir():  # Windows and some network drives cannot flush a folder
                raise


def append(stream: IO[bytes], content: bytes) -> None:
    """Add all of `content` to an unbuffered file or, if the disk is full, none of it."""
    end = stream.tell()
    try:
        while content:
            content = content[stream.write(content) :]
    except OSError:
        stream.truncate(end)
        raise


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
    """Read run.json or model.json, and check its format version and that it has `keys`."""
    try:
        info = json.loads(current(file).read_text(encoding="utf-8"))
        check_format(file, info["format_version"], newest)
        for key in keys:
            info[key]
    except (OSError, ValueError, KeyError, TypeError) as error:
        message = f"{file} is missing or damaged: {file.parent} is no {kind}'s folder."
        raise InputError(message) from error
    return info


def check_format(path: Path, found: int, newest: int) -> None:
    require(
        found <= newest,
        f"{path} has format {found}, and this jaxeeg reads formats up to {newest}. Upgrade jaxeeg.",
    )
