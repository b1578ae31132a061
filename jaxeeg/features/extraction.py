"""From windows straight to what a network or a classifier takes, for a loop of one's own."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Float32, Int

from jaxeeg.errors import require
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.inputs import Layout, input_for
from jaxeeg.features.sets import FEATURE_SETS, State, one_by_one
from jaxeeg.specs import parse_spec

if TYPE_CHECKING:
    import flax.linen as nn

    from jaxeeg.data.windows import Windows

Rows = Int[np.ndarray, "row"]
# (the rows to take statistics from, the rows to transform) to the latter's features.
Transform = Callable[[Rows, Rows], np.ndarray]


def extract(
    windows: "Windows", model: "nn.Module | str", *, align: bool = True, fitted_on: Any = None
) -> Float32[np.ndarray, "window ..."]:
    """Each window as `model` takes it, normalised as in a run. No labels are used.

    Args:
        windows: What `load_windows` returned.
        model: A Flax module, or the name of a feature set such as "tangent" or "band-power".
        align: Whether each subject is normalised by their own statistics, or all by the same.
        fitted_on: The rows that statistics may come from, as numbers or a mask. Default: all.
            To keep to a split, give its `source_rows` and `seen` together.

    Returns:
        An array with a row for each window.

    >>> import jaxeeg
    >>> windows = jaxeeg.load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10")
    >>> extract(windows, "band-power").shape
    (20, 114)
    """
    everything = np.arange(len(windows))
    allowed = everything if fitted_on is None else everything[fitted_on]
    transform = (
        _features(windows, model) if isinstance(model, str) else _inputs(windows, model, align)
    )
    groups = windows.table.groupby("subject").indices if align else {windows.name: everything}
    parts = []
    for name, rows in groups.items():
        own = np.intersect1d(rows, allowed)
        require(len(own), f"fitted_on holds no window of {name} to take statistics from.")
        parts.append(transform(windows.in_content_order(own), rows))
    return np.concatenate(parts, dtype=np.float32)[np.argsort(np.concatenate([*groups.values()]))]


def _features(windows: "Windows", name: str) -> Transform:
    spec = parse_spec("feature set", name, FEATURE_SETS)
    features = FEATURE_SETS[spec.name](Layout.of(windows), **spec.options)
    states: list[State] = []
    values = features.extract(windows.signals)

    def transform(own: Rows, rows: Rows) -> np.ndarray:
        states.extend(features.fit([values[own]], one_by_one))
        return features.match(features.transform(states[-1], values[rows]), states[-1], states[0])

    return transform


def _inputs(windows: "Windows", model: "nn.Module", align: bool) -> Transform:
    kind = input_for(model, Layout.of(windows))
    values, normaliser_of = kind.extract(windows.signals), kind.align if align else kind.standardise
    apply = in_chunks(jax.vmap(kind.apply, (None, 0)), shared=1)
    return lambda own, rows: apply(normaliser_of(kind.moments(values[own])), values[rows])
