"""A ZIP or gzip file that holds one recording."""

import gzip
import re
import shutil
import struct
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from jaxeeg.data import limits
from jaxeeg.data.readers.files import COMPANIONS
from jaxeeg.errors import InputError, listing, require

_OF_MNE = (".vhdr", ".set", ".fif", ".gdf", ".cnt", ".nedf", ".raw")
_SAMPLED_BYTES = 1 << 26
# Hidden files, a Mac's additions, and prose.
_NO_RECORDING = re.compile(r"(^|/)(\.[^./]|__MACOSX/|readme|licen[cs]e)", re.IGNORECASE)


def is_archive(file: Path) -> bool:
    name = file.name.lower()
    return name.endswith((".zip", ".gz", ".xdfz")) and not name.endswith(".fif.gz")


@contextmanager
def unpacked(file: Path, extensions: Collection[str]) -> Iterator[Path]:
    """The recording in a temporary folder. Messages name it as a part of the archive."""
    with TemporaryDirectory(prefix="jaxeeg-") as folder:
        if file.suffix.lower() == ".zip":
            inner = _unzip(file, Path(folder), {*extensions, *_OF_MNE})
        else:
            inner = _gunzip(file, Path(folder))
        try:
            yield inner
        except InputError as error:
            raise InputError(str(error).replace(folder, str(file))) from error


def _unzip(file: Path, folder: Path, extensions: Collection[str]) -> Path:
    with zipfile.ZipFile(file) as archive:
        members = {
            PurePosixPath(text): each
            for each in archive.infolist()
            if not each.is_dir()
            and not _NO_RECORDING.search(text := each.filename.replace("\\", "/"))
        }
        found = [name for name in members if name.suffix.lower() in extensions]
        require(
            len(found) == 1,
            f"{file} holds {len(found)} recordings among its files "
            f"({listing(list(map(str, members)))}), not one. Unpack it, and name the files.",
        )
        beside = COMPANIONS.get(found[0].suffix.lower(), ())
        wanted = found + [
            name for name in members if name.parent == found[0].parent and name.suffix in beside
        ]
        # zipfile gives no more of a member than its stated size.
        _check_size(file, sum(members[name].file_size for name in wanted))
        for name in wanted:
            with archive.open(members[name]) as source, (folder / name.name).open("wb") as target:
                shutil.copyfileobj(source, target)
    return folder / found[0].name


def _gunzip(file: Path, folder: Path) -> Path:
    inner = folder / (file.name[:-1] if file.suffix.lower() == ".xdfz" else file.stem)
    require(
        inner.suffix.lower() not in ("", ".tar", ".zip", ".gz"),
        f"{file} is not named as one packed recording, such as a.csv.gz. Unpack or rename it.",
    )
    check_gzip(file)
    with gzip.open(file) as source, inner.open("wb") as target:
        while block := source.read(1 << 20):
            target.write(block)
            _check_size(file, target.tell())
    for suffix in COMPANIONS.get(inner.suffix.lower(), ()):
        if (companion := file.with_name(inner.stem + suffix)).is_file():
            shutil.copyfile(companion, inner.with_suffix(suffix))
    return inner


def check_gzip(file: Path) -> None:
    """gzip states its size modulo 2³². How well its start is packed tells how often that wraps."""
    with file.open("rb") as packed, gzip.open(packed) as source:
        if source.seek(_SAMPLED_BYTES) < _SAMPLED_BYTES:
            return
        estimate = _SAMPLED_BYTES * file.stat().st_size / packed.tell()
        packed.seek(-4, 2)
        (stated,) = struct.unpack("<I", packed.read(4))
    _check_size(file, stated + 2**32 * max(round((estimate - stated) / 2**32), 0))


def _check_size(file: Path, size: int) -> None:
    limits.check_bytes(file, size, limits.UNPACKED_BYTES, "unpacks to")
