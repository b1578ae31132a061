"""The options on who is source, who is target, and what is seen of the target."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from jaxeeg.errors import require
from jaxeeg.settings.checks import Options, check_distinct, check_positive, check_whole
from jaxeeg.settings.classes import number_in


@dataclass(frozen=True, kw_only=True)
class Splitting(Options):
    """How windows are split."""

    protocol: Literal[
        "loso",
        "one-to-one",
        "many-to-one",
        "cross-session",
        "cross-dataset",
        "within-subject",
        "pooled",
    ] = "loso"
    """Predict each subject from all others (loso), from each other one in turn (one-to-one), from
    some of the others (many-to-one), or from the people of the other data sets (cross-dataset).
    cross-session predicts each session from that person's earlier ones. within-subject is k-fold
    inside each person, and pooled over everyone's windows; neither measures transfer."""
    splits: Any = None
    """In Python only: a list of `Split` or a scikit-learn splitter, in place of a protocol."""
    with_others: bool = False
    """Under cross-session, train on everybody else as well. Held-out sources choose how much the
    person's own sessions weigh."""
    align_by: Literal["auto", "subject", "session"] = "auto"
    """Whether a person's sessions are aligned together (subject) or each by itself, for sources
    and target alike. With auto, held-out sources decide. Alignment by session erases any effect
    that lies between sessions, as between a rested and a sleep-deprived day."""
    folds: int = 10
    """The k of --protocol within-subject and pooled."""
    sources: int | None = None
    """How many source subjects many-to-one takes. Default: those that are more similar to the
    target than the average subject is. For cross-session, how many of the latest
    earlier sessions. Default: all."""
    source_choice: Literal["random", "similar", "dissimilar"] | None = None
    """Which ones it takes. Similarity is the MMD between spectra, without labels. Default: random
    with --sources, else similar."""
    target_data: Literal["all", "calibration", "first-session", "baseline", "none"] = "all"
    """Unlabelled target windows that a method may adapt on: all of those that are scored; an
    early part of each recording (calibration), the first session, or its recording of one state
    (baseline), which are then not scored; or none."""
    baseline: str | None = None
    """The state, such as rest, that --target-data baseline adapts on."""
    labelled: bool = False
    """Also use the labels of the windows that first-session or calibration adapts on. Those
    windows are never scored."""
    calibration: float = 0.3
    """Share of each recording that --target-data calibration adapts on."""
    target_share: float = 1.0
    """Adapt on only this share, drawn at random, of the windows that --target-data allows."""
    imbalance: str | None = None
    """Make each target's classes unequal, to measure what that costs. With rest=5, windows are left
    out at random until rest has five times as many as each other class. Sources stay whole."""
    targets: tuple[str, ...] = ()
    """Predict only these subjects; the others still serve as sources. Default: all."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "targets", tuple(map(str, self.targets)))
        check_distinct("targets", self.targets)
        if self.splits is not None:
            self._settle_splits()
        check_whole("folds", self.folds, 2, 1000)
        require(
            self.protocol != "pooled" or not self.targets, "--protocol pooled has no --targets."
        )
        check_positive("calibration", self.calibration)
        require(self.calibration < 1, f"--calibration must be below 1, not {self.calibration}.")
        check_positive("target_share", self.target_share, most=1)
        if self.baseline is not None:
            object.__setattr__(self, "baseline", str(self.baseline))
        require(
            (self.baseline is not None) == (self.target_data == "baseline"),
            "--target-data baseline and --baseline LABEL go together.",
        )
        require(
            not self.labelled or self.target_data in ("first-session", "calibration"),
            "--labelled needs --target-data first-session or calibration, whose windows are not "
            f"scored and hold every state; not {self.target_data}.",
        )
        require(
            not self.labelled or self.protocol not in ("pooled", "within-subject"),
            f"--protocol {self.protocol} has no new person for --labelled to use the labels of.",
        )
        require(
            not self.by_session
            or self.protocol not in ("pooled", "within-subject", "cross-session"),
            f"--target-data {self.target_data} divides a person's sessions, so it needs a "
            f"--protocol whose targets are people, not {self.protocol}. For part of a session, "
            "use --target-data calibration.",
        )
        require(
            not self.with_others or self.protocol == "cross-session",
            "--with-others needs --protocol cross-session. The other protocols train on others "
            "already.",
        )
        if self.imbalance is not None:
            label, ratio = self.majority
            require(
                label and 1 <= ratio < math.inf,
                f"--imbalance takes a label and a ratio from 1, as rest=5; not {self.imbalance}.",
            )
        self._settle_sources()

    @property
    def majority(self) -> tuple[str, float]:
        """The label and the ratio that --imbalance names."""
        label, _, ratio = str(self.imbalance).rpartition("=")
        return label, number_in(ratio)

    @property
    def protocol_name(self) -> str:
        return self.protocol if self.splits is None else "own"

    @property
    def by_session(self) -> bool:
        """Whether a target's first session is what may be seen, and the later ones are scored."""
        return self.target_data in ("first-session", "baseline")

    @property
    def compares_with_target(self) -> bool:
        """Whether the target's windows are looked at, whatever the method."""
        return self.source_choice in ("similar", "dissimilar") or self.labelled

    def _settle_splits(self) -> None:
        """`Split` objects say themselves what is seen, so `target_data` follows them."""
        require(self.protocol == "loso", "Give a protocol or splits, not both.")
        is_splitter = hasattr(self.splits, "get_n_splits") and not isinstance(self.splits, type)
        if is_splitter:
            return
        splits = tuple(self.splits) if isinstance(self.splits, Iterable) else ()
        require(
            splits and all(hasattr(each, "scored") for each in splits),
            "splits takes a scikit-learn splitter such as GroupKFold(5), or a list of "
            "Split(target's name, {source's name: rows}, seen, scored).",
        )
        object.__setattr__(self, "splits", splits)
        require(
            self.target_share == 1 and self.imbalance is None,
            "A Split says what is seen and scored. Leave out --target-share and --imbalance.",
        )
        kinds = set(map(_target_data_of, splits))
        require(len(kinds) == 1, "Some of the splits see more of their target. Run them apart.")
        (kind,) = kinds
        require(
            self.target_data in ("all", kind) or (self.by_session and kind == "calibration"),
            f"These splits amount to --target-data {kind}, not {self.target_data}.",
        )
        if self.target_data == "all":
            object.__setattr__(self, "target_data", kind)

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


def _target_data_of(split: Any) -> str:
    import numpy as np  # which --help does without

    seen, scored = (
        np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.ravel(rows)
        for rows in (split.seen, split.scored)
    )
    if np.isin(seen, scored).any():
        return "all"
    return "calibration" if len(seen) else "none"
