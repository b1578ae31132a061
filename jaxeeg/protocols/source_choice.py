"""Which of the other subjects a target is predicted from."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from jaxtyping import Float

from jaxeeg.protocols.folds import Rows
from jaxeeg.settings import Splitting

# (the target's rows, those of each other subject) to how unlike the target each one is.
Distances = Callable[[Rows, Sequence[Rows]], Float[np.ndarray, "other"]]


def choose_sources(
    others: Mapping[str, Rows],
    seen: Rows,
    settings: Splitting,
    random: np.random.Generator,
    distances: Distances,
) -> list[tuple[str, ...]]:
    """The sources of each split for the target whose usable windows are `seen`."""
    names = tuple(others)
    if settings.protocol == "one-to-one":
        return list(zip(names))
    if settings.protocol != "many-to-one":
        return [names]
    if settings.source_choice == "random":
        cost = random.permutation(len(names)).astype(float)
    else:
        sign = 1 if settings.source_choice == "similar" else -1
        cost = sign * distances(seen, list(others.values()))
    count = settings.sources or max(1, np.sum(cost <= cost.mean()))
    return [tuple(names[index] for index in np.sort(np.argsort(cost, kind="stable")[:count]))]
