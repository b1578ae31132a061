"""A BIDS root. The label is the task if there are several, and otherwise comes from the events."""

import os
from dataclasses import replace
from pathlib import Path

from jaxeeg.data.manifest import Entry
from jaxeeg.data.readers.bids import RECORDING, entities
from jaxeeg.data.readers.files import part_before
from jaxeeg.data.recording import Stretch
from jaxeeg.data.sources import Catalogue, of_entries
from jaxeeg.errors import require, unknown
from jaxeeg.settings import Preprocessing

_OF_BIDS = (".edf", ".bdf", ".vhdr", ".set")
_BESIDE = (".json", ".tsv", ".vmrk", ".eeg", ".dat", ".fdt", ".info", ".txt", ".png", ".html")


def is_bids(folder: Path) -> bool:
    return os.path.lexists(folder / "dataset_description.json")


def catalogue(name: str, root: Path, how: Preprocessing) -> Catalogue:
    files = sorted([*root.glob("sub-*/eeg/sub-*"), *root.glob("sub-*/ses-*/eeg/sub-*")])
    files = [x for x in files if RECORDING.fullmatch(x.name) and x.suffix.lower() not in _BESIDE]
    # Other formats and epochs count unless the same recording is there in a format of BIDS.
    usual = [x for x in files if x.suffix.lower() in _OF_BIDS and x.stem.endswith("_eeg")]
    taken = set(map(_identity, usual))
    for file in sorted(files, key=lambda each: "epo." in each.name):
        if _identity(file) not in taken and not part_before(file):
            usual.append(file)
            taken.add(_identity(file))
    stretches = {
        file.relative_to(root).as_posix(): Stretch(
            parts["sub"], parts.get("ses", ""), parts.get("task", "")
        )
        for file in usual
        if "sub" in (parts := entities(file))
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


def _identity(file: Path) -> tuple[str | None, ...]:
    return tuple(map(entities(file).get, ("sub", "ses", "task", "acq", "run")))
