"""A run's learners and folds, by the folds' numbers."""

from collections.abc import Sequence
from typing import Any

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.evaluation.fine_tuning import check_unseen, open_pretrained
from jaxeeg.evaluation.similarity import SpectralDistances
from jaxeeg.learners.base import Learner
from jaxeeg.learners.choosing import held_out_folds
from jaxeeg.learners.requests import Request, make_learners
from jaxeeg.preprocessing.study import Study
from jaxeeg.protocols.planning import PlannedFold, plan_folds
from jaxeeg.protocols.splitting import with_unused_noted
from jaxeeg.settings import Fitting, Settings


def learners_for(
    requested: Sequence[Request], settings: Settings | Fitting, windows: Windows
) -> list[Learner]:
    learners = make_learners(requested, settings, windows, open_pretrained(settings.init_from))
    for learner in learners:
        require(
            settings.target_data != "none" or not learner.uses_target,
            f"{learner.name} would use the target's windows, which --target-data none "
            "forbids. Use auto, source-only, riemann:align=false or a plain classifier, without "
            "--align or --target-norm.",
        )
    return learners


class Schedule:
    """Each of the folder's `blocks` has a learner and a seed, and a fold for each split.

    Attributes:
        windows: The study cleaned as a whole, which the run's description and figures show.
        table: That of the study before cleaning, whose rows the folds' records name.
        raw: That study's windows.
        first: The folds of the first seed.
    """

    def __init__(self, study: Study, requested: Sequence[Request], settings: Settings) -> None:
        self.windows, self.table = with_unused_noted(study.whole, settings), study.raw.table
        self.raw = study.raw
        self.settings, self.blocks = settings, list[dict[str, Any]]()
        self._folds = plan_folds(study, settings, settings.seed, SpectralDistances(study.alone))
        self.first = self._folds[settings.seed[0]]
        planned = [each for folds in self._folds.values() for each in folds]
        # Cleaning may leave some folds other channels than the rest.
        pools = {each.windows.channels: each.windows for each in planned}
        self._learners = {
            channels: learners_for(requested, settings, windows)
            for channels, windows in (pools | {self.windows.channels: self.windows}).items()
        }
        self.learners = self._learners[self.windows.channels]
        pretrained = open_pretrained(settings.init_from)
        for each in planned:
            check_unseen(pretrained, each, study.raw)
        if any(learner.candidates for learner in self.learners):
            for each in planned:
                held_out_folds(each.fold)  # refuses a fold that has no source to spare

    def learner(self, number: int) -> Learner:
        block = self.blocks[number // len(self.first)]
        own = self._learners[self.planned(number).windows.channels]
        return next(x for x in own if (x.name, x.model_name) == (block["method"], block["model"]))

    def seed(self, number: int) -> int:
        return self.blocks[number // len(self.first)]["seed"]

    def planned(self, number: int) -> PlannedFold:
        return self._folds[self.seed(number)][number % len(self.first)]

    def opens_block(self, number: int) -> bool:
        return number % len(self.first) == 0

    def keeps_checkpoint(self, number: int) -> bool:
        if self.settings.checkpoints != "per-target":
            return self.settings.checkpoints == "all"
        return (
            self.opens_block(number)
            or self.planned(number - 1).split.target != self.planned(number).split.target
        )
