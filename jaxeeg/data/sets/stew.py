"""STEW: 14 unnamed columns of an Emotiv EPOC, at rest (lo) and during a task (hi)."""

from dataclasses import replace
from pathlib import Path

from jaxeeg.data.pattern import match_folder
from jaxeeg.data.sources import Source, of_entries
from jaxeeg.errors import require
from jaxeeg.settings import Preprocessing

_CHANNELS = tuple("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split())  # noqa: SIM905


def is_stew(folder: Path) -> bool:
    return any(folder.glob("sub*_lo.txt"))


def sources(folder: Path, how: Preprocessing) -> list[Source]:
    require(
        is_stew(folder),
        f"{folder} holds no subNN_lo.txt. STEW cannot be downloaded for you: put its files there, "
        "or give their folder as stew:FOLDER.",
    )
    entries, _ = match_folder(folder, "sub{subject}_{label}.txt", labelled=True)
    return of_entries(entries, folder, replace(how, rate=128, channel_names=_CHANNELS))
