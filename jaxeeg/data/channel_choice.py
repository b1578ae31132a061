"""Which channels are used: those that were asked for, and that every recording has."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

from jaxeeg.data.cleaning import Lacking
from jaxeeg.data.windows import natural_order
from jaxeeg.electrodes import standard_name
from jaxeeg.errors import listing, require, unknown
from jaxeeg.settings import Preprocessing

NOT_CHOSEN = "not chosen"


class HasChannels(Protocol):
    @property
    def path(self) -> str: ...
    @property
    def channels(self) -> tuple[str, ...]: ...


def chosen_channels(recording: HasChannels, how: Preprocessing) -> list[str]:
    """By --channels and --exclude-channels, in any spelling."""
    present = set(map(_key, recording.channels))
    missing = [name for name in how.channels if _key(name) not in present]
    require(
        not missing,
        f"{recording.path} lacks {listing(missing)} of --channels, or marks them bad. It has "
        f"{listing(recording.channels, 70)}.",
    )
    wanted = (set(map(_key, how.channels)) or present) - set(map(_key, how.exclude_channels))
    chosen = [name for name in recording.channels if _key(name) in wanted]
    require(chosen, f"--exclude-channels leaves {recording.path} no channel.")
    return chosen


def check_excluded(how: Preprocessing, present: Collection[str]) -> None:
    """A misspelt name would otherwise leave its channel in use."""
    keys = set(map(_key, present))
    for name in how.exclude_channels:
        if _key(name) not in keys:
            raise unknown("channel in --exclude-channels", name, sorted(present, key=natural_order))


def shared_channels(recordings: Sequence[HasChannels]) -> tuple[str, ...]:
    shared = set(recordings[0].channels)
    for each in recordings:
        require(
            shared & set(each.channels),
            f"{each.path} ({', '.join(each.channels)}) shares no channel with the files before it "
            f"({', '.join(sorted(shared))}). Name the channels alike, or leave it out.",
        )
        shared &= set(each.channels)
    # Sorted, so that results do not depend on which file comes first.
    return tuple(sorted(shared, key=natural_order))


def lacking_many(recordings: Sequence[HasChannels], subjects: Sequence[str]) -> Iterator[Lacking]:
    """Many is three, or a quarter of those that at least half of the recordings have."""
    counts = Counter(name for each in recordings for name in each.channels)
    usual = {name for name, count in counts.items() if 2 * count >= len(recordings)}
    for each, subject in zip(recordings, subjects, strict=True):
        missing = sorted(usual - set(each.channels), key=natural_order)
        if len(missing) >= min(3, max(len(usual) / 4, 2)):
            yield Lacking(each.path, subject, tuple(missing))


def _key(name: str) -> str:
    return (standard_name(name) or name).casefold()
