"""Paths as people type them."""

import os
import re
from pathlib import Path

from jaxeeg.errors import InputError, require

# pathlib folds the two slashes into one. A single letter before the colon is a drive.
_FOLDED_ADDRESS = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]", re.IGNORECASE)


def local_path(path: str | os.PathLike[str], what: str) -> Path:
    """Expand a leading `~`, and refuse an address. `what` is the path's role, such as "--out".

    >>> local_path("~/eeg", "DATA") == Path.home() / "eeg"
    True
    """
    text = os.fspath(path)
    require(
        "://" not in text and not _FOLDED_ADDRESS.match(text),
        f"{what} is the address {text}, and jaxeeg reads and writes local files only. "
        "Download or mount it, and give the local path.",
    )
    require("\0" not in text, f"{what} holds a zero byte, which no path can.")
    try:
        return Path(text).expanduser()
    except RuntimeError as error:
        if text.split("/")[0] != "~":  # no such user, so a name like ~draft.csv
            return Path(text)
        raise InputError(f"{what} is {text}, but the home folder is not known.") from error


def real_path(path: Path) -> Path:
    """Make `path` absolute, with links and `..` resolved. It need not exist."""
    return Path(os.path.realpath(path))  # Path.resolve raises a RuntimeError on a loop of links
