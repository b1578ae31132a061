"""The options on how files become windows."""

import ast
from dataclasses import dataclass
from typing import Any, Literal

from jaxeeg.errors import require
from jaxeeg.settings.checks import Options, check_positive
from jaxeeg.settings.classes import ClassChoice


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    """How a file is read."""

    rate: float | None = None
    """Sampling rate in Hz of text, arrays, MATLAB and XDF files. It overrules their header and
    clock."""
    channel_names: tuple[str, ...] = ()
    """Names, in order, for files that have none. old=new renames a channel in any file."""
    unit: Literal["V", "mV", "uV"] | None = None
    """Unit of arrays and text files. Default: uV, unless the signals' size rules that out."""
    montage: str | None = None
    """Electrode positions: the name of one of MNE's montages, or a file. Default: 10-05."""
    variable: str | None = None
    """Which variable of a .mat or .npz file (such as EEG.data), or which stream of an XDF file,
    holds the signals, if there are several."""
    encoding: str | None = None
    """Code page of text files that are not Unicode, such as cp1252."""
    reader_options: tuple[str, ...] = ()
    """Arguments for MNE's reader, as name=value."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate is not None:
            check_positive("rate", self.rate)
        self.reader_arguments()

    def reader_arguments(self) -> dict[str, Any]:
        arguments = {}
        for name, equals, text in (each.partition("=") for each in self.reader_options):
            require(equals, f"Write each of --reader-options as name=value, not '{name}'.")
            try:
                arguments[name] = ast.literal_eval(
                    {"true": "True", "false": "False"}.get(text, text)
                )
            except (ValueError, SyntaxError):
                arguments[name] = text
        return arguments


@dataclass(frozen=True, kw_only=True)
class Preprocessing(Reading):
    """How recordings become windows."""

    pattern: str | None = None
    """How a folder's files are named, such as 'Subject{subject}_{label}.edf'. It may also hold
    {session} and *."""
    events: bool = False
    """Take labels from each recording's annotations, triggers, or label or marker column."""
    event_seconds: float | None = None
    """How long an event without a duration lasts at most. Default: until the next one."""
    block_ends: tuple[str, ...] = ()
    """The events that end a block, beside those in --classes; * stands for any text. Others, such
    as single stimuli, then do not. Default: every event ends one."""
    classes: tuple[str, ...] = ()
    """Use only these labels, in this order. new=old renames one, new=old1,old2 merges several, and
    ranges such as awake=..0.35 drowsy=0.7.. turn numbers into classes."""
    features: bool = False
    """The files hold ready-made features, with a row for each window. One table with columns for
    subject and label needs no such hint."""
    label_column: str | None = None
    """The label's column in a table of features, or with --events of samples. Default: label,
    class, perclos or the like."""
    subjects: tuple[str, ...] = ()
    """Use only these subjects. Default: all."""
    tasks: tuple[str, ...] = ()
    """Use only these tasks of a BIDS root. Default: all."""
    session_order: tuple[str, ...] = ()
    """All sessions, earliest first. Default: by their dates, the files' start times or their
    names, if that leaves no doubt."""
    channels: tuple[str, ...] = ()
    """Use only these electrodes, or these columns of a table of features. Default: all."""
    exclude_channels: tuple[str, ...] = ()
    """Leave out these electrodes or columns."""
    window: float = 2.0
    """Window length in seconds. In Python, None keeps each epoch whole."""
    hop: float | None = None
    """Seconds from one window's start to the next one's. Default: the window's length."""
    band: tuple[float, float] = (1.0, 40.0)
    """Edges of the band-pass filter in Hz. With 0 and half of --sfreq there is no filter, and so it
    is with None in Python."""
    notch: float | None = None
    """The mains frequency, 50 or 60, to filter out with its harmonics."""
    sfreq: float = 128.0
    """Rate in Hz to which every recording is resampled. In Python, None is the first one's own."""
    reference: Literal["recorded", "average", "mastoids"] = "recorded"
    """What each channel is measured against: as recorded, the mean of the channels in use, or the
    mean of M1 and M2 (else A1 and A2)."""
    causal: bool = False
    """Filter without looking ahead in time, as a live signal has to be."""
    repair: bool = True
    """Find each recording's bad channels, and interpolate them for that person. Without positions
    or enough channels, leave out the channel or the windows. It uses no labels."""
    reject: float | str | None = None
    """Leave out windows that exceed this many µV from peak to peak, or with auto a robust limit
    for each person. Default: none."""
    match_rank: bool = False
    """Give all of a person's recordings the spatial subspace that they share, as is needed after
    cleaning each file by itself with ICA. It uses no labels."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("subjects", "tasks", "block_ends", "session_order"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        for name in ("channels", "exclude_channels"):
            listed = (part.strip() for each in getattr(self, name) for part in str(each).split(","))
            object.__setattr__(self, name, tuple(filter(None, listed)))
        require(
            len(set(self.session_order)) == len(self.session_order),
            "--session-order names a session twice.",
        )
        require(self.notch in (None, 50, 60), f"--notch is 50 or 60, not {self.notch!r}.")
        if self.reject not in (None, "auto"):
            require(
                not isinstance(self.reject, str | bool),
                f"--reject is a size in µV, such as 150, or auto; not {self.reject!r}.",
            )
            check_positive("reject", self.reject)
        require(
            self.classes or not self.block_ends,
            "--block-ends needs --classes, to say which events begin a block.",
        )
        check_positive("window", self.window, most=3600)
        check_positive("sfreq", self.sfreq, most=20_000)
        if self.event_seconds is not None:
            check_positive("event_seconds", self.event_seconds)
        if self.hop is not None:
            check_positive("hop", self.hop, most=3600)
            require(
                self.hop * self.sfreq >= 1,
                f"--hop {self.hop:g} is under one sample at {self.sfreq:g} Hz. Lengthen it.",
            )
        self.class_choice()
        require(len(self.band) == 2, "--band takes two frequencies, such as 1 40.")
        if tuple(self.band) != (0, self.sfreq / 2):
            self._check_band()
        require(
            self.window * self.sfreq >= 2,
            f"--window {self.window:g} is under two samples at {self.sfreq:g} Hz. Lengthen it.",
        )

    def _check_band(self) -> None:
        for edge in self.band:
            check_positive("band", edge)
        require(self.band[0] >= 0.001, "--band cannot begin below 0.001 Hz.")
        require(
            self.band[0] < self.band[1] < self.sfreq / 2,
            f"--band {self.band[0]:g} {self.band[1]:g} must rise and end below half of "
            f"--sfreq ({self.sfreq / 2:g} Hz).",
        )

    @property
    def hop_samples(self) -> int:
        return round((self.hop or self.window) * self.sfreq)

    def class_choice(self) -> ClassChoice:
        return ClassChoice.of(self.classes)
