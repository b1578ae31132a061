"""A look at data before anything is trained."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from jaxeeg.data.catalogue import Catalogue, unlabelled
from jaxeeg.data.loading import Data, survey
from jaxeeg.data.manifest import is_manifest
from jaxeeg.data.windows import Windows
from jaxeeg.settings import Preprocessing


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `inspect` found.

    Attributes:
        windows: Those of the recordings that could be read, if any could.
        recordings: A row for each of those: path, rate, channels, seconds, windows and events.
        problems: Everything that would stop a run.
    """

    windows: Windows | None
    recordings: pd.DataFrame
    problems: tuple[str, ...]


def inspect_data(data: Data, how: Preprocessing) -> Inspection:
    single = isinstance(data, np.ndarray | mne.io.BaseRaw | mne.BaseEpochs)
    if isinstance(data, str | os.PathLike) and Path(data).is_file():
        single = not is_manifest(Path(data))
    if single:
        sources = unlabelled(data, how)
        data = Catalogue(sources[0].path, sources, replace(how, subjects=()))
    windows, cuts, problems = survey(data, how)
    if windows is not None and not single and not problems:
        problems += [
            f"{windows.name} has usable windows of one {kind} only ({names[0]})."
            for kind, names in (("subject", windows.subjects), ("class", windows.classes))
            if len(names) == 1 and (kind == "class" or windows.table["session"].nunique() == 1)
        ]
    rows = [
        (cut.path, cut.rate, len(cut.channels), cut.seconds, len(cut.origins), cut.events)
        for cut in cuts
    ]
    columns = ["path", "rate", "channels", "seconds", "windows", "events"]
    return Inspection(windows, pd.DataFrame(rows, columns=columns), tuple(problems))
