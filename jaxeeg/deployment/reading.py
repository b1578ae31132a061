"""A new person's files, read as a model's training data were."""

from dataclasses import replace
from typing import Any

from jaxeeg.data.catalogue import Catalogue
from jaxeeg.data.cleaning import cut_windows
from jaxeeg.data.feature_tables.loading import new_persons, windows_of
from jaxeeg.data.loading import joined
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.person import recordings_of
from jaxeeg.electrodes import todays_names
from jaxeeg.errors import Problems, require
from jaxeeg.features.inputs import Layout
from jaxeeg.settings import Preprocessing


def read_windows(
    given: Any, layout: Layout, how: Preprocessing, labelled: bool, usual_rate: float | None
) -> Windows:
    """Before repair and any common average. `usual_rate` is for files that state none."""
    require(
        not layout.band_powers,
        "This model was fitted on ready-made band powers, and cannot read recordings.",
    )
    how = replace(renaming(how, layout), features=layout.features)
    sources = recordings_of(given, how, labelled, usual_rate)
    require(sources, "No recording was given.")
    name = ", ".join(each.path for each in sources[:3])
    if layout.features:
        blocks = new_persons(sources, how, layout.channels)
        return windows_of(blocks, name, layout.channels, how, how.window)
    problems, cuts, channels = Problems(), [], todays_names(layout.channels)
    for source in sources:
        with problems.noting():
            cuts.append(cut_windows(source.read(), source.stretches, how, channels))
    problems.raise_any()
    return joined(cuts, Catalogue(name, (), how))


def renaming(how: Preprocessing, layout: Layout) -> Preprocessing:
    """So that files give the channels of a model which calls them as readers no longer do."""
    if layout.features:
        return how
    pairs = zip(layout.channels, todays_names(layout.channels), strict=True)
    renames = [f"{old}={new}" for old, new in pairs if old != new]
    return replace(how, channel_names=(*renames, *how.channel_names))
