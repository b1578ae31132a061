"""What can be wrong with a file of any format."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxeeg.errors import InputError, require

# Files that belong to the one with the same name and this extension.
COMPANIONS = {".vhdr": (".vmrk", ".eeg", ".dat"), ".set": (".fdt",), ".easy": (".info",)}
_POINTERS = {
    b"/annex/objects/": "datalad get or git annex get",
    b"version https://git-lfs": "git lfs pull",
}


def check_present(file: Path) -> None:
    for each in (file, *map(file.with_suffix, COMPANIONS.get(file.suffix.lower(), ()))):
        _check_fetched(each)
    require(file.exists(), f"{file} does not exist.")
    require(file.is_dir() or file.stat().st_size, f"{file} is empty. Copy it again.")


def header_of(file: Path) -> Path:
    """The file to open for a BrainVision or EEGLAB recording, whichever of its files is named."""
    headers = (file.with_suffix(x) for x, own in COMPANIONS.items() if file.suffix.lower() in own)
    return next(filter(Path.exists, headers), file)


def part_before(file: Path) -> Path | None:
    """The part of a split FIF file that `file` continues. That one ends with this one's name."""
    found = re.fullmatch(r"(.*)(-|_split-)(\d+)((?:_[a-z]+)?\.fif)", file.name)
    if not found:
        return None
    stem, mark, number, end = found.groups()
    for name in (f"{stem}{mark}{int(number) - 1:0{len(number)}}{end}", stem + end):
        with suppress(OSError), file.with_name(name).open("rb") as stream:
            stream.seek(-512, 2)
            if file.name.encode() in stream.read():
                return file.with_name(name)
    return None


def _check_fetched(file: Path) -> None:
    require(
        file.exists() or not file.is_symlink(),
        f"{file} is a link to content that is not there. In a DataLad or git-annex data set, it "
        "was never fetched: run datalad get or git annex get.",
    )
    if file.is_file() and file.stat().st_size < 1024:
        content = file.read_bytes()
        for start, command in _POINTERS.items():
            require(
                start not in content,
                f"{file} is only a link to content that was never fetched. Run {command}.",
            )


def cause_of(error: BaseException) -> str:
    return (" ".join(str(error).split())[:600] or type(error).__name__).rstrip(".")


@contextmanager
def guarded(file: Path) -> Iterator[None]:
    """Turn a library's error into one that names the file and keeps the cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{file} is over the limit of this machine's memory. Split it.") from error
    except Exception as error:  # the libraries share no exception type
        sound = isinstance(error, ImportError | PermissionError)
        mend = "" if sound else " Check that it is whole, and that its extension is right."
        raise InputError(
            f"{file} could not be read as a recording: {cause_of(error)}.{mend}"
        ) from error
