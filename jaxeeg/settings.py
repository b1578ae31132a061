"""Every option, declared once for Python and the command line.

Nothing heavy is imported here, so that ``--help`` answers at once.
"""

import ast
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, get_args, get_origin

from jaxeeg.errors import require, unknown


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a file is read."""

    rate: float | None = None
    """Sampling rate in Hz of arrays and text files that do not state theirs."""
    channel_names: tuple[str, ...] = ()
    """Names, in order, for files that have none. old=new renames a channel in any file."""
    unit: Literal["V", "mV", "uV"] | None = None
    """Unit of arrays and text files. Default: uV, unless the signals' size rules that out."""
    montage: str | None = None
    """Electrode positions: the name of one of MNE's montages, or a file. Default: 10-05."""
    variable: str | None = None
    """Which variable of a .mat or .npz file holds the signals, if there are several."""
    encoding: str | None = None
    """Code page of text files that are not Unicode, such as cp1252."""
    reader_options: tuple[str, ...] = ()
    """Arguments for MNE's reader, as name=value."""

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise unknown("option", name, known)
        return cls(**options)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            for kind in (field.type, *get_args(field.type)):
                unset = value is None and field.default is None
                if get_origin(kind) is Literal and value not in get_args(kind) and not unset:
                    raise unknown(flag(field.name), str(value), get_args(kind))
            if isinstance(value, Mapping):
                value = [_as_text(field.name, *item) for item in value.items()]
            if get_origin(field.type) is tuple:
                several = isinstance(value, Iterable) and not isinstance(value, str)
                object.__setattr__(self, field.name, tuple(value) if several else (value,))
        if self.rate is not None:
            _check_positive("rate", self.rate)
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
    """Take labels from each recording's annotations, events or label column."""
    event_seconds: float | None = None
    """How long an event without a duration lasts at most. Default: until the next one."""
    classes: tuple[str, ...] = ()
    """Use only these labels. new=old renames one, and new=old1,old2 merges several."""
    subjects: tuple[str, ...] = ()
    """Use only these subjects. Default: all."""
    window: float = 2.0
    """Window length in seconds. Windows do not overlap."""
    band: tuple[float, float] = (1.0, 40.0)
    """Edges of the band-pass filter in Hz."""
    sfreq: float = 128.0
    """Rate in Hz to which every recording is resampled."""
    reference: Literal["recorded", "average", "mastoids"] = "recorded"
    """What each channel is measured against: as recorded, the mean of the channels in use, or the
    mean of M1 and M2 (else A1 and A2)."""
    causal: bool = False
    """Filter without looking ahead in time, as a live signal has to be."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "subjects", tuple(map(str, self.subjects)))
        _check_positive("window", self.window, most=3600)
        _check_positive("sfreq", self.sfreq, most=20_000)
        if self.event_seconds is not None:
            _check_positive("event_seconds", self.event_seconds)
        self.class_names()
        require(len(self.band) == 2, "--band takes two frequencies, such as 1 40.")
        for edge in self.band:
            _check_positive("band", edge)
        require(self.band[0] >= 0.001, "--band cannot begin below 0.001 Hz.")
        require(
            self.band[0] < self.band[1] < self.sfreq / 2,
            f"--band {self.band[0]:g} {self.band[1]:g} must rise and end below half of "
            f"--sfreq ({self.sfreq / 2:g} Hz).",
        )
        require(
            self.window * self.sfreq >= 2,
            f"--window {self.window:g} is under two samples at {self.sfreq:g} Hz. Lengthen it.",
        )

    def class_names(self) -> dict[str, str]:
        """Each chosen label's class; empty if all labels are used as they are."""
        names: dict[str, str] = {}
        for new, equals, old in (str(each).partition("=") for each in self.classes):
            for label in old.split(",") if equals else [new]:
                require(
                    new and label and label not in names,
                    f"--classes names '{label}' twice, or leaves a name empty.",
                )
                names[label] = new
        return names


@dataclass(frozen=True, kw_only=True)
class Training(Preprocessing):
    """What is trained, and for how long."""

    method: tuple[str, ...] = ("auto",)
    """Methods to compare, such as auto, source-only and dsan. Options follow a colon:
    dsan:weight=0.5,align=false. With dsan:weight=0.1/1, held-out sources choose a value."""
    model: tuple[str, ...] = ()
    """Networks such as eegnet, or feature sets such as band-power. Each method runs on those that
    suit it. Default: the method's own."""
    seed: tuple[int, ...] = (0,)
    """Every fold is trained once per seed."""
    steps: int = 600
    """A network's training steps per fold. The last step's weights are the ones scored."""
    batch_size: int = 32
    """Windows per domain and step."""
    learning_rate: float | None = None
    """Peak learning rate of AdamW. Default: the model's own."""
    precision: Literal["float32", "bfloat16"] = "float32"
    """What networks compute in while they train. bfloat16 is meant for GPUs and TPUs."""
    align: bool | None = None
    """Normalise each person's windows by that person's own statistics (Euclidean alignment for
    waveforms). Default: on for methods that adapt."""
    target_norm: bool | None = None
    """Predict with batch-norm statistics from the target. Default: on for methods that adapt."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("method", "seed"):
            require(getattr(self, name), f"{flag(name)} needs at least one value.")
        for name in ("method", "model", "seed", "subjects"):
            _check_distinct(name, getattr(self, name))
        for seed in self.seed:
            _check_whole("seed", seed, 0, 2**32 - 1)
        _check_whole("steps", self.steps, 1, 10_000_000)
        _check_whole("batch_size", self.batch_size, 2, 8192)
        if self.learning_rate is not None:
            _check_positive("learning_rate", self.learning_rate)
        for name in ("align", "target_norm"):
            value = getattr(self, name)
            require(value in (None, True, False), f"{name} must be True or False, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Fitting(Training):
    causal: bool = True
    """Filter without looking ahead in time, so that the model can also take a live signal."""


@dataclass(frozen=True, kw_only=True)
class Settings(Training):
    """A run: on which folds everything is trained."""

    protocol: Literal["loso", "one-to-one", "many-to-one", "cross-session", "pooled"] = "loso"
    """Predict each subject from all others (loso), from each other one in turn (one-to-one), or
    from some of the others (many-to-one). cross-session predicts each session from that person's
    earlier ones. pooled is k-fold over everyone's windows and does not
    measure transfer."""
    folds: int = 10
    """The k of --protocol pooled."""
    sources: int | None = None
    """How many source subjects many-to-one takes. Default: those that are more similar to the
    target than the average subject is. For cross-session, how many of the latest
    earlier sessions. Default: all."""
    source_choice: Literal["random", "similar", "dissimilar"] | None = None
    """Which ones it takes. Similarity is the MMD between spectra, without labels. Default: random
    with --sources, else similar."""
    target_data: Literal["all", "calibration", "none"] = "all"
    """Unlabelled target windows that a method may adapt on: all of those that are scored, an
    early part of each recording that is then not scored, or none."""
    calibration: float = 0.3
    """Share of each recording that --target-data calibration adapts on."""
    target_share: float = 1.0
    """Adapt on only this share, drawn at random, of the windows that --target-data allows."""
    targets: tuple[str, ...] = ()
    """Predict only these subjects; the others still serve as sources. Default: all."""
    width: int | None = None
    """Folds trained side by side on each device. Default: 1 on a CPU, else what memory allows."""
    checkpoints: Literal["all", "per-target", "none"] | None = None
    """Whose weights are kept: every fold's, those of each target's first fold for each method and
    seed, or none. Default: per-target for one-to-one, else all."""
    save_every: float = 60.0
    """Seconds of training that may be lost if the run is killed."""
    report: bool = True
    """Write report.html."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "targets", tuple(map(str, self.targets)))
        _check_distinct("targets", self.targets)
        _check_whole("folds", self.folds, 2, 1000)
        require(
            self.protocol != "pooled" or not self.targets, "--protocol pooled has no --targets."
        )
        if self.width is not None:
            _check_whole("width", self.width, 1, 65_536)
        _check_positive("save_every", self.save_every)
        if self.checkpoints is None:
            many = self.protocol == "one-to-one"
            object.__setattr__(self, "checkpoints", "per-target" if many else "all")
        _check_positive("calibration", self.calibration)
        require(self.calibration < 1, f"--calibration must be below 1, not {self.calibration}.")
        _check_positive("target_share", self.target_share, most=1)
        self._settle_sources()

    @property
    def compares_with_target(self) -> bool:
        """Whether the choice of sources looks at the target's windows."""
        return self.source_choice in ("similar", "dissimilar")

    def _settle_sources(self) -> None:
        if self.sources is not None:
            _check_whole("sources", self.sources, 1, 1_000_000)
        if self.protocol != "many-to-one":
            require(self.source_choice is None, "--source-choice needs --protocol many-to-one.")
            require(
                self.sources is None or self.protocol == "cross-session",
                "--sources needs --protocol many-to-one or cross-session.",
            )
            return
        if self.source_choice is None:
            object.__setattr__(self, "source_choice", "random" if self.sources else "similar")
        if self.sources is None:
            require(self.compares_with_target, "--source-choice random needs --sources.")
        require(
            not self.compares_with_target or self.target_data != "none",
            "Choosing sources by similarity looks at the target, which --target-data none "
            "forbids. Use --sources N with --source-choice random.",
        )


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_text(option: str, key: str, value: Any) -> str:
    """In Python, options that are written name=value may be given as a dict."""
    if option == "reader_options":
        return f"{key}={value!r}"
    return f"{key}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"


def _check_distinct(name: str, values: tuple[Any, ...]) -> None:
    for index, value in enumerate(values):
        require(value not in values[:index], f"{flag(name)} lists {value} twice.")


def _check_positive(name: str, value: Any, most: float = math.inf) -> None:
    require(
        isinstance(value, numbers.Real) and math.isfinite(value) and float(value) > 0,
        f"{flag(name)} must be a positive number, not {value!r}.",
    )
    require(value <= most, f"{flag(name)} is at most {most:,}, not {value:g}.")


def _check_whole(name: str, value: Any, least: int, most: int) -> None:
    require(
        isinstance(value, numbers.Integral) and least <= int(value) <= most,
        f"{flag(name)} must be a whole number from {least} to {most:,}, not {value!r}.",
    )
