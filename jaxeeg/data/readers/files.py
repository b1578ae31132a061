"""What can be wrong with a file of any format."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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
    except Exception as error:  # the libraries share no exception type
        sound = isinstance(error, ImportError | MemoryError | PermissionError)
        mend = "" if sound else " Check that it is whole, and that its extension is right."
        raise InputError(
            f"{file} could not be read as a recording: {cause_of(error)}.{mend}"
        ) from error
