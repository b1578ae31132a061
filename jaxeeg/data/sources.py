"""Recordings that are listed, with their subjects and labels, but not yet read."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxeeg.data.manifest import Entry, located
from jaxeeg.data.readers import read_recording
from jaxeeg.data.recording import Recording, Stretch
from jaxeeg.settings import Preprocessing, Reading


class Source(NamedTuple):
    """`given` is what a new person's recording was given as, in case it is ready-made features."""

    path: str
    read: Callable[[], Recording]
    stretches: tuple[Stretch, ...]
    given: Any = None


class Catalogue(NamedTuple):
    """All that DATA stands for.

    Attributes:
        how: With whatever the kind of data implies.
        unmatched: Files that did not fit the pattern.
        events_optional: Whether a recording without events is left out, and no error.
    """

    name: str
    sources: Iterable[Source]
    how: Preprocessing
    unmatched: Sequence[str] = ()
    simulated: bool = False
    events_optional: bool = False


def of_entries(entries: Sequence[Entry], folder: Path, how: Reading) -> list[Source]:
    return [
        Source(path, partial(read_recording, located(folder, path), path, how), stretches)
        for path, stretches in entries
    ]
