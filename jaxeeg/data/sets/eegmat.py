"""PhysioNet's EEG During Mental Arithmetic Tasks."""

from jaxeeg.data.manifest import Entry
from jaxeeg.data.recording import Stretch
from jaxeeg.data.sets import downloads
from jaxeeg.data.sources import Source, of_entries
from jaxeeg.settings import Preprocessing

_LABELS = {"1": "rest", "2": "arithmetic"}


def sources(how: Preprocessing) -> list[Source]:
    folder, names = downloads.eegmat(how.subjects)
    entries = [Entry(name, (Stretch(name[7:9], "", _LABELS[name[10]]),)) for name in names]
    return of_entries(entries, folder, how)
