"""The options of `fit`, `run` and `live`, beyond those on reading and training."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from jaxeeg.errors import require
from jaxeeg.settings.checks import Options, check_positive, check_whole
from jaxeeg.settings.reading import Reading
from jaxeeg.settings.splitting import Splitting
from jaxeeg.settings.training import Training


@dataclass(frozen=True, kw_only=True)
class Smoothing(Options):
    """What a prediction may use of the windows before it."""

    smooth: float | None = None
    """Average each window's probabilities with those of the windows that ended less than this many
    seconds before it, in the same file. It never looks ahead. Default: each window by itself."""
    online: bool | None = None
    """Let the alignment follow the signal through a session, starting from the calibration. It uses
    past windows only, and no labels. Default: off, unless the model was fitted with it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smooth not in (None, 0):
            check_positive("smooth", self.smooth, most=3600)
        require(
            self.online in (None, True, False), f"online is True or False, not {self.online!r}."
        )

    @property
    def in_force(self) -> dict[str, float]:
        """The columns that name these options beside predictions."""
        return {name: value for name in ("smooth", "online") if (value := getattr(self, name))}


@dataclass(frozen=True, kw_only=True)
class Fitting(Smoothing, Training):
    causal: bool = True
    """Filter without looking ahead in time, so that the model can also take a live signal."""
    baseline: str | None = None
    """The one state, such as rest, that a new person's recordings hold. Each source is centred on
    its own first recording of that state."""
    labelled: bool = False
    """The target is a manifest of the new person, whose labels may be used."""
    target_data: Literal["all", "calibration", "first-session", "baseline", "none"] | None = None
    """What the target's recordings are, as for run. Sources are aligned and validated on the same
    part of their own. Default: first-session if each source's has all of its classes, else all."""
    calibration: float = Splitting.calibration
    """As for run."""
    target_share: float = Splitting.target_share
    """As for run."""
    protocol: Literal["loso", "cross-session", "cross-dataset", "within-subject"] = "loso"
    """Whether the target is a new person (loso), or a later session of a person in DATA. The other
    two are as for run, for the target in --hold-out."""
    folds: int = Splitting.folds
    """As for run."""
    splits: Any = None
    """In Python only: as for run, for the target in --hold-out."""
    person: str | None = None
    """For cross-session, the subject whose sessions in DATA are the earlier days. Default: the only
    one; with --with-others nobody, and calibrate --labelled adds the days."""
    with_others: bool = False
    """As for run."""
    align_by: Literal["auto", "subject", "session"] = "auto"
    """As for run."""
    imbalance: str | None = None
    """As for run, for the person in --hold-out."""
    sources: int | None = None
    """For cross-session, how many of the latest sessions to train on. Default: all."""
    hold_out: str | None = None
    """Take this subject, or subject/session, out of DATA as the target. The model is then the one
    that run scores for them."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.baseline is None or not self.labelled,
            "--labelled needs every state, and --baseline has one. Leave one of them out.",
        )
        for name in ("baseline", "hold_out", "person"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        if self.splits is not None or self.protocol == "within-subject":
            require(self.hold_out, "Name the fold to fit with --hold-out, as results.csv's target.")
            settled = self.splitting("", self.target_data or "all")
            object.__setattr__(self, "splits", settled.splits)
            object.__setattr__(self, "target_data", settled.target_data)
        require(self.hold_out != "", "--hold-out needs a subject's name.")
        require(
            self.person is None or (self.protocol == "cross-session" and self.hold_out is None),
            "--person needs --protocol cross-session, and does not go with --hold-out.",
        )
        require(self.imbalance is None or self.hold_out, "--imbalance needs --hold-out.")
        if self.target_data is not None:
            self.splitting("")
        _settle_baseline(self)

    @property
    def expects_target(self) -> bool:
        """Whether the model is for one person, who may also be calibrated on later."""
        if self.target_data is not None:
            return self.target_data != "none"
        return self.with_others or self.baseline is not None or self.hold_out is not None

    def splitting(self, target: str, target_data: Any = None) -> Splitting:
        """The options of the run that has this model as a fold."""
        shared = {each.name for each in fields(Splitting)} & {each.name for each in fields(self)}
        options = {name: getattr(self, name) for name in shared}
        options["target_data"] = target_data or self.target_data
        return Splitting(**options, targets=(target,))


@dataclass(frozen=True, kw_only=True)
class Settings(Smoothing, Splitting, Training):
    """A run: what is trained on which folds, and what is kept."""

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
        if self.width is not None:
            check_whole("width", self.width, 1, 65_536)
        require("" not in self.targets, "--targets needs subjects' names.")
        require(
            not self.online or (self.target_data != "all" and self.protocol != "pooled"),
            "--online may use past windows only, but --target-data all and --protocol pooled see "
            "the later ones too. Choose first-session, baseline, calibration or none.",
        )
        object.__setattr__(self, "online", self.online or None)
        check_positive("save_every", self.save_every)
        if self.checkpoints is None:
            many = self.protocol == "one-to-one"
            object.__setattr__(self, "checkpoints", "per-target" if many else "all")
        _settle_baseline(self)


def _settle_baseline(settings: Fitting | Settings) -> None:
    """One state's batch-norm statistics would not suit a network that has seen all states."""
    if settings.baseline is not None and settings.target_norm is None:
        object.__setattr__(settings, "target_norm", False)


@dataclass(frozen=True, kw_only=True)
class Listening(Smoothing, Reading):
    stream: str | None = None
    """The name of the Lab Streaming Layer stream. Default: the only one of the type EEG."""
    wait: float = 10.0
    """Seconds to look for the stream at the start."""
    replay: str | None = None
    """A recording to take in place of a stream."""
    speed: float = 1.0
    """How many times its own pace the recording is replayed at; 0 is as fast as possible."""
    calibrate: float | None = None
    """Calibrate on this many seconds at the start, which must hold what the model expects."""
    publish: str | None = None
    """Send the predictions as a stream of this name."""
    save: str | None = None
    """A new folder in which to save the model at the end, with what --calibrate and --online have
    made of it. Given as the model, it goes on from there."""
    seconds: float | None = None
    """Stop after this much signal. Default: at Ctrl-C, or the recording's end."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(not (self.stream and self.replay), "Give --stream or --replay, not both.")
        for name in ("wait", "calibrate", "seconds"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if self.speed != 0:
            check_positive("speed", self.speed)
