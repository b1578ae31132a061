"""A BIDS root. The label is the task if there are several, and otherwise comes from the events."""

import os
from dataclasses import replace
from pathlib import Path

from jaxeeg.data.manifest import Entry
from jaxeeg.data.readers.bids import entities
from jaxeeg.data.recording import Stretch
from jaxeeg.data.sources import Catalogue, of_entries
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Preprocessing

_EXTENSIONS = (".edf", ".bdf", ".vhdr", ".set")


def is_bids(folder: Path) -> bool:
    return os.path.lexists(folder / "dataset_description.json")


def catalogue(name: str, root: Path, how: Preprocessing) -> Catalogue:
    files = [*root.glob("sub-*/eeg/sub-*_eeg.*"), *root.glob("sub-*/ses-*/eeg/sub-*_eeg.*")]
    stretches = {
        file.relative_to(root).as_posix(): Stretch(
            parts["sub"], parts.get("ses", ""), parts.get("task", "")
        )
        for file in files
        if file.suffix.lower() in _EXTENSIONS and "sub" in (parts := entities(file))
    }
    require(stretches, f"{root} is a BIDS root without EEG recordings.")
    present = sorted({each.label for each in stretches.values()})
    for task in how.tasks:
        if task not in present:
            raise unknown("task", task, present)
    tasks = set(how.tasks or present)
    entries = [Entry(path, (x,)) for path, x in sorted(stretches.items()) if x.label in tasks]
    how = replace(how, events=how.events or len(tasks) == 1)
    return Catalogue(name, of_entries(entries, root, how), how, events_optional=len(tasks) > 1)
