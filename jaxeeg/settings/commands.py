"""The options of `fit` and `run`, beyond those on training."""

from dataclasses import dataclass
from typing import Literal

from jaxeeg.settings.checks import check_positive, check_whole
from jaxeeg.settings.splitting import Splitting
from jaxeeg.settings.training import Training


@dataclass(frozen=True, kw_only=True)
class Fitting(Training):
    causal: bool = True
    """Filter without looking ahead in time, so that the model can also take a live signal."""


@dataclass(frozen=True, kw_only=True)
class Settings(Splitting, Training):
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
