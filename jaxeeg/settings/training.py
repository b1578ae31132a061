"""The options on what is trained, and on which folds."""

from dataclasses import dataclass
from typing import Literal

from jaxeeg.errors import require
from jaxeeg.settings.checks import Names, check_distinct, check_positive, check_whole, flag, several
from jaxeeg.settings.reading import Preprocessing


@dataclass(frozen=True, kw_only=True)
class Training(Preprocessing):
    """What is trained, and for how long."""

    method: tuple[str, ...] = ("auto",)
    """Methods to compare, such as auto, source-only and dsan. Options follow a colon:
    dsan:weight=0.5,align=false. With dsan:weight=0.1/1, held-out sources choose a value."""
    model: Names = several()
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
            check_distinct(name, getattr(self, name))
        for seed in self.seed:
            check_whole("seed", seed, 0, 2**32 - 1)
        check_whole("steps", self.steps, 1, 10_000_000)
        check_whole("batch_size", self.batch_size, 2, 8192)
        if self.learning_rate is not None:
            check_positive("learning_rate", self.learning_rate)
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
    targets: Names = several()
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
        check_distinct("targets", self.targets)
        check_whole("folds", self.folds, 2, 1000)
        require(
            self.protocol != "pooled" or not self.targets, "--protocol pooled has no --targets."
        )
        if self.width is not None:
            check_whole("width", self.width, 1, 65_536)
        check_positive("save_every", self.save_every)
        if self.checkpoints is None:
            many = self.protocol == "one-to-one"
            object.__setattr__(self, "checkpoints", "per-target" if many else "all")
        check_positive("calibration", self.calibration)
        require(self.calibration < 1, f"--calibration must be below 1, not {self.calibration}.")
        check_positive("target_share", self.target_share, most=1)
        self._settle_sources()

    @property
    def compares_with_target(self) -> bool:
        """Whether the choice of sources looks at the target's windows."""
        return self.source_choice in ("similar", "dissimilar")

    def _settle_sources(self) -> None:
        if self.sources is not None:
            check_whole("sources", self.sources, 1, 1_000_000)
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
