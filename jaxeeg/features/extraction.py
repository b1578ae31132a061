"""From windows straight to what a network or a classifier takes, for a loop of one's own."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Float32

from jaxeeg.errors import require
from jaxeeg.features.chunks import in_chunks
from jaxeeg.features.inputs import Layout, input_for
from jaxeeg.features.sets import FEATURE_SETS, FeatureSet, State, one_by_one
from jaxeeg.specs import parse_spec

if TYPE_CHECKING:
    import flax.linen as nn

    from jaxeeg.data.windows import Windows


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
    features, states = _feature_set(model, Layout.of(windows), align), list[State]()
    values = features.extract(windows.signals)
    groups = windows.table.groupby("subject").indices if align else {windows.name: everything}
    parts = []
    for name, rows in groups.items():
        own = np.intersect1d(rows, allowed)
        require(len(own), f"fitted_on holds no window of {name} to take statistics from.")
        states += features.fit([values[windows.in_content_order(own)]], one_by_one)
        parts.append(
            features.match(features.transform(states[-1], values[rows]), states[-1], states[0])
        )
    return np.concatenate(parts, dtype=np.float32)[np.argsort(np.concatenate([*groups.values()]))]


def _feature_set(model: "nn.Module | str", layout: Layout, align: bool) -> FeatureSet:
    """The named feature set, or a network's input in the form of one."""
    if isinstance(model, str):
        spec = parse_spec("feature set", model, FEATURE_SETS)
        return FEATURE_SETS[spec.name](layout, **spec.options)
    kind = input_for(model, layout)
    apply = in_chunks(jax.vmap(kind.apply, (None, 0)), shared=1)
    return FeatureSet(
        kind.extract,
        lambda domains, map_over: [{"normaliser": kind.fit(each, align)} for each in domains],
        lambda state, values: apply(state["normaliser"], values),
    )
