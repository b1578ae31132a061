"""The options of `fit` and `run`, beyond those on training."""

from dataclasses import dataclass
from typing import Literal

from jaxeeg.errors import require
from jaxeeg.settings.checks import Options, check_positive, check_whole
from jaxeeg.settings.splitting import Splitting
from jaxeeg.settings.training import Training


@dataclass(frozen=True, kw_only=True)
class Smoothing(Options):
    smooth: float | None = None
    """Average each window's probabilities with those of the windows that ended less than this many
    seconds before it, in the same file. It never looks ahead. Default: each window by itself."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smooth not in (None, 0):
            check_positive("smooth", self.smooth, most=3600)


@dataclass(frozen=True, kw_only=True)
class Fitting(Smoothing, Training):
    causal: bool = True
    """Filter without looking ahead in time, so that the model can also take a live signal."""
    baseline: str | None = None
    """The one state, such as rest, that a new person's recordings hold. Each source is centred on
    its own first recording of that state."""
    labelled: bool = False
    """The target is a manifest of the new person, whose labels may be used."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.baseline is None or not self.labelled,
            "--labelled needs every state, and --baseline has one. Leave one of them out.",
        )
        _settle_baseline(self)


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
        check_positive("save_every", self.save_every)
        if self.checkpoints is None:
            many = self.protocol == "one-to-one"
            object.__setattr__(self, "checkpoints", "per-target" if many else "all")
        _settle_baseline(self)


def _settle_baseline(settings: Fitting | Settings) -> None:
    """One state's batch-norm statistics would not suit a network that has seen all states."""
    if settings.baseline is not None and settings.target_norm is None:
        object.__setattr__(settings, "target_norm", False)
