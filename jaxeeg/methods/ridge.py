"""What `auto` stands for: ridge regression, with all choices made on held-out sources."""

from typing import NamedTuple


class Ridge(NamedTuple):
    """`parts/leaving_out.py` has its regression, and `parts/target_steps.py` its steps."""

    smoothing: bool
    recentring: bool
    name: str = "ridge"
    align: bool | None = None
    aligns: bool = True
    model: str = "tangent"

    @property
    def adapts(self) -> bool:
        return self.smoothing or self.recentring


def ridge(smoothing: bool = True, recentring: bool = True) -> Ridge:
    """Held-out sources choose the penalty and the target's steps, and calibrate the probabilities.

    Args:
        smoothing: Whether a window's score may borrow from the target's similar windows.
        recentring: Whether the boundaries may move to midway between the target's own clusters.
    """
    return Ridge(smoothing, recentring)
