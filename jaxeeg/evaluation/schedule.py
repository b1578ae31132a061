"""A run's folds by their numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxeeg.data.windows import Windows
from jaxeeg.learners.base import Learner
from jaxeeg.protocols.folds import Fold, Split
from jaxeeg.settings import Settings


class Schedule:
    """Each of the folder's `blocks` has a learner and a seed, and a fold for each split."""

    def __init__(
        self,
        windows: Windows,
        settings: Settings,
        learners: Sequence[Learner],
        splits: Mapping[int, Sequence[Split]],
        blocks: Sequence[dict[str, Any]],
    ) -> None:
        self.windows, self.settings, self._splits, self._blocks = windows, settings, splits, blocks
        self._learners = {(each.name, each.model_name): each for each in learners}
        self._size = len(splits[settings.seed[0]])

    def learner(self, number: int) -> Learner:
        block = self._blocks[number // self._size]
        return self._learners[block["method"], block["model"]]

    def seed(self, number: int) -> int:
        return self._blocks[number // self._size]["seed"]

    def split(self, number: int) -> Split:
        return self._splits[self.seed(number)][number % self._size]

    def fold(self, number: int) -> Fold:
        return self.split(number).fold(
            self.windows.labels, self.seed(number), self.settings.labelled
        )

    def opens_block(self, number: int) -> bool:
        return number % self._size == 0

    def keeps_checkpoint(self, number: int) -> bool:
        first = (
            self.opens_block(number) or self.split(number - 1).target != self.split(number).target
        )
        return self.settings.checkpoints == "all" or (
            self.settings.checkpoints == "per-target" and first
        )
