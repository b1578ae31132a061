"""A report is passed on, so it names files without saying where they lie."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from jaxeeg.evaluation.run_folder import Run

# The folders of a path that stands in a sentence, as far as can be told without knowing them.
_FOLDERS = re.compile(r"""(?<![^\s"'(=:,])(?:~?/|[A-Za-z]:[\\/]|\\\\)(?:[^\s\\/"']+[\\/])+(?=\S)""")


def file_name(path: str) -> str:
    """A path from the root or the home folder loses its folders. Any other text stays.

    >>> [file_name(each) for each in ("/home/a b/x.csv", "C:\\\\eeg\\\\x.csv", "eeg/x.csv")]
    ['x.csv', 'x.csv', 'eeg/x.csv']
    """
    if PureWindowsPath(path).is_absolute():
        return PureWindowsPath(path).name
    return PurePosixPath(path).name if path.startswith(("/", "~/")) else path


def data_name(run: Run) -> str:
    name = run.info["data"]["name"]
    kind = found[0] if (found := re.match(r"[a-z-]{2,}:", name)) else ""  # as in stew:FOLDER
    return kind + file_name(name.removeprefix(kind))


def settings_of(run: Run) -> dict[str, Any]:
    settings = dict(run.info["settings"])
    settings["montage"] = settings["montage"] and file_name(settings["montage"])
    if settings.get("init_from"):
        settings["init_from"] = file_name(settings["init_from"])
    options = (each.partition("=") for each in settings["reader_options"])
    settings["reader_options"] = [f"{key}={file_name(value)}" for key, _, value in options]
    return settings


def without_folders(lines: Iterable[str], run: Run) -> list[str]:
    """Sentences that may name the run's files, whose folders may have spaces in their names."""
    paths = {run.info["data"]["name"], *(each["path"] for each in run.info["data"]["left_out"])}
    if (run.folder / "predictions.csv").exists():
        paths |= set(run.predictions["path"].unique())
    folders = {path.rstrip("/\\").removesuffix(file_name(path)) for path in paths}
    known = sorted((each for each in folders if len(each) > 1), key=len, reverse=True)
    cleared = []
    for line in lines:
        for folder in known:
            line = line.replace(folder, "")
        cleared.append(_FOLDERS.sub("", line))
    return cleared
