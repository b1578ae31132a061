"""What cleaning found and did, as values and as sentences."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

from jaxeeg.errors import listing

Repair = Literal[
    "filled in",
    "interpolated",
    "interpolated while bad",
    "channel left out",
    "windows left out",
    "kept",
]
_REPAIRS: dict[Repair, str] = {
    "filled in": "interpolated where they are loose, from how the rest of the recording behaves",
    "interpolated": "interpolated in all of that person's recordings, so that these stay alike",
    "interpolated while bad": "interpolated for as long as they are bad",
    "channel left out": "left out for everybody",
    "windows left out": "the windows that they spoil are left out",
    "kept": "kept as they are, since leaving them out would lose most of the data",
}


class BadChannel(NamedTuple):
    """`share` is the part of the recording's windows in which it is bad."""

    subject: str
    path: str
    channel: str
    reason: str
    share: float
    repair: Repair


class Mains(NamedTuple):
    """`microvolts` is the root mean square in the median channel, before any filter."""

    path: str
    hertz: int
    microvolts: float


class Lacking(NamedTuple):
    """A recording that lacks many of the channels that most others have."""

    path: str
    subject: str
    channels: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """Of all the data as they were loaded. The first four are the options of those names.

    Attributes:
        limits: The peak-to-peak size in µV above which each person's windows were rejected.
        windows: For each class, how many windows there were before any was left out.
        rejected: How many of those were left out for their size or for a bad channel.
    """

    repair: bool = False
    notch: float | None = None
    reject: float | str | None = None
    match_rank: bool = False
    bad_channels: tuple[BadChannel, ...] = ()
    mains: tuple[Mains, ...] = ()
    lacking: tuple[Lacking, ...] = ()
    limits: Mapping[str, float] = field(default_factory=dict)
    windows: Mapping[str, int] = field(default_factory=dict)
    rejected: Mapping[str, int] = field(default_factory=dict)

    @property
    def rejected_shares(self) -> dict[str, float]:
        return {name: self.rejected.get(name, 0) / count for name, count in self.windows.items()}

    def described(self) -> dict[str, Any]:
        """In plain values, with `lines`."""
        lists = {
            name: [each._asdict() for each in getattr(self, name)]
            for name in ("bad_channels", "mains", "lacking")
        }
        return asdict(self) | lists | {"rejected_shares": self.rejected_shares, "lines": self.lines}

    @property
    def lines(self) -> list[str]:
        return [*self._on_bad_channels(), *self._on_rejection(), *self._on_files()]

    def _on_bad_channels(self) -> Iterator[str]:
        named = defaultdict(list)
        for each in self.bad_channels:
            part = f" for {each.share:.0%} of it" * (each.share < 0.95)
            named[each.repair].append(f"{each.channel} in {each.path} ({each.reason}{part})")
        for repair, names in named.items():
            yield f"Bad channels, {_REPAIRS[repair]}: {'; '.join(names)}."

    def _on_rejection(self) -> Iterator[str]:
        causes = ["a bad channel"] * any(x.repair == "windows left out" for x in self.bad_channels)
        if self.limits:
            least, most = (f"{pick(self.limits.values()):.0f}" for pick in (min, max))
            limit = least if least == most else f"each person's limit of {least} to {most}"
            causes.append(f"exceeding {limit} µV from peak to peak")
        if not causes:
            return
        shares = (
            f"{share:.1%} of {name or 'the unlabelled'}"
            for name, share in self.rejected_shares.items()
        )
        yield f"Windows rejected for {' or for '.join(causes)}: {', '.join(shares)}."

    def _on_files(self) -> Iterator[str]:
        for hertz in sorted({each.hertz for each in self.mains}):
            found = [each for each in self.mains if each.hertz == hertz]
            remedy = f"If --band reaches near it, use --notch {hertz}."
            yield (
                f"Strong mains noise at {hertz} Hz, up to {max(x.microvolts for x in found):.0f} "
                f"µV, in {listing([each.path for each in found], 3)}. "
                + ("--notch removes it." if self.notch == hertz else remedy)
            )
        for path, subject, channels in self.lacking:
            whose = f", or leave out subject {subject} with --subjects" if subject else ""
            yield (
                f"{path} lacks {len(channels)} channels that most recordings have "
                f"({listing(channels)}), so nobody's are used. Remove that file{whose}. If they "
                "have other names there, use --channel-names old=new; to go on without them, "
                "--exclude-channels."
            )
