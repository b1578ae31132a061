"""Public data sets in the user's cache."""

import os
import re
import sys
from collections.abc import Collection
from pathlib import Path

import pooch

from jaxeeg.errors import InputError, require, unknown
from jaxeeg.paths import local_path

EEGMAT_URL = "https://physionet.org/files/eegmat/1.0.0/"
_SUMS = "SHA256SUMS.txt"


def cache_folder(name: str) -> Path:
    folder = os.environ.get("JAXEEG_DATA") or pooch.os_cache("jaxeeg")
    return local_path(folder, "$JAXEEG_DATA") / name


def fetch(url: str, name: str, checksum: str | None, folder: Path, wanted: str) -> Path:
    """A sound file is not fetched again. A new one is renamed into place once it is whole."""
    pooch.get_logger().setLevel("WARNING")
    try:
        return Path(
            pooch.retrieve(url + name, checksum, name, folder, progressbar=sys.stderr.isatty())
        )
    except (OSError, ValueError) as error:
        cause = (
            "its checksum is wrong" if "hash" in str(error) else f"{type(error).__name__}: {error}"
        )
        raise InputError(
            f"{name} could not be downloaded ({cause}). Try again, or fetch {wanted} from {url} "
            f"and put them in {folder}."
        ) from error


def eegmat(subjects: Collection[str]) -> tuple[Path, list[str]]:
    """The folder that holds the recordings of `subjects`, or of everyone, and their names."""
    folder, wanted = cache_folder("eegmat"), f"{_SUMS} and the SubjectNN_C.edf files"
    listing = fetch(EEGMAT_URL, _SUMS, None, folder, wanted)
    found = re.findall(
        r"([0-9a-f]{64})\s+\*?(Subject(\d\d)_[12]\.edf)", listing.read_text("latin-1")
    )
    require(found, f"{listing} lists no recordings. Delete it and try again.")
    present = sorted({subject for *_, subject in found})
    for subject in subjects:
        if subject not in present:
            raise unknown("subject", subject, present)
    chosen = {
        name: checksum for checksum, name, subject in found if not subjects or subject in subjects
    }
    for name, checksum in chosen.items():
        fetch(EEGMAT_URL, name, checksum, folder, wanted)
    return folder, sorted(chosen)
