"""A look at data before anything is trained."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from jaxeeg.data.catalogue import unlabelled
from jaxeeg.data.feature_tables.listing import holds_features
from jaxeeg.data.manifest import is_manifest
from jaxeeg.data.sources import Catalogue
from jaxeeg.data.windows import Windows
from jaxeeg.preprocessing.loading import Data, survey
from jaxeeg.settings import Preprocessing


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `inspect` found.

    Attributes:
        windows: Those of the recordings that could be read, if any could.
        recordings: A row for each of those: path, rate, channels, seconds, windows, events,
            rate_from (header, clock, device or --rate) and gaps.
        problems: Everything that would stop a run.
        cautions: Each way in which a score on these data could mislead, by its code.
    """

    windows: Windows | None
    recordings: pd.DataFrame
    problems: tuple[str, ...]
    cautions: dict[str, str] = field(default_factory=dict)


def inspect_data(data: Data, how: Preprocessing) -> Inspection:
    single = isinstance(data, np.ndarray | mne.io.BaseRaw | mne.BaseEpochs)
    if isinstance(data, str | os.PathLike):
        file = Path(os.path.expanduser(data))  # noqa: PTH111
        if os.path.isfile(file):  # noqa: PTH113
            single = not is_manifest(file)
        else:  # a link to content that was never fetched
            single = os.path.islink(file) and not os.path.exists(file)  # noqa: PTH110, PTH114
    single = single and not holds_features(data, how)
    if single:
        sources = unlabelled(data, how)
        data = Catalogue(sources[0].path, sources, replace(how, subjects=()))
    study, cuts, problems = survey(data, how)
    windows = study.whole if study else None
    if windows is not None and not single and not problems:
        problems += [
            f"{windows.name} has usable windows of one {kind} only ({names[0]})."
            for kind, names in (("subject", windows.subjects), ("class", windows.classes))
            if len(names) == 1 and (kind == "class" or windows.table["session"].nunique() == 1)
        ]
    rows = [
        (x.path, x.rate, len(x.channels), x.seconds, len(x.origins), x.events, x.rate_from, x.gaps)
        for x in cuts
    ]
    columns = ["path", "rate", "channels", "seconds", "windows", "events", "rate_from", "gaps"]
    return Inspection(windows, pd.DataFrame(rows, columns=columns), tuple(problems))
