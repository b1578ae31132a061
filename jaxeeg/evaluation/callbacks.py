"""What the user's `callback` is told, in `run` and `fit` alike."""

from collections.abc import Callable
from typing import Any

from jaxeeg.errors import require
from jaxeeg.learners.base import Learner, Trained

Callback = Callable[[dict[str, Any]], object]


def check_callback(callback: Callback | None) -> None:
    require(callback is None or callable(callback), f"callback is a function, not {callback!r}.")


def tell(
    callback: Callback | None,
    learner: Learner,
    target: str,
    seed: int,
    fold: int,
    step: int,
    losses: dict[str, float],
    scores: dict[str, float] | None = None,
) -> None:
    if callback:
        whose = {"method": learner.name, "model": learner.model_name, "target": target}
        where = {"seed": seed, "fold": fold, "step": step}
        callback(whose | where | {"losses": losses, "scores": scores})


def steps_in(trained: Trained) -> int:
    return max(map(len, trained.history.values()), default=0)
