"""The cautions on a run: those on its data, and those on how they were split."""

from collections.abc import Sequence

import numpy as np

from jaxeeg.data.windows import Windows
from jaxeeg.errors import listing
from jaxeeg.evaluation.cautions import cautions_of
from jaxeeg.protocols.folds import Split
from jaxeeg.protocols.splitting import skipped_targets
from jaxeeg.settings import Settings


def cautions_on(windows: Windows, settings: Settings, splits: Sequence[Split]) -> dict[str, str]:
    scored = np.concatenate([split.scored for split in splits])
    cautions = cautions_of(windows, windows.table["subject"].iloc[scored].unique())
    if (settings.by_session or settings.labelled) and (
        people := _seen_in_same_file(windows, splits)
    ):
        cautions["same-recording"] = (
            f"For {listing(people)}, the windows that were adapted on and the scored ones share a "
            "recording of a single state, so a score near 100 % only shows that the recording was "
            "recognised. Score a separate recording."
        )
    if skipped := skipped_targets(windows, settings):
        cautions["single-session"] = (
            f"Skipped as targets, for want of a second session to score: {', '.join(skipped)}. "
            "They still serve as sources."
        )
    return cautions


def _seen_in_same_file(windows: Windows, splits: Sequence[Split]) -> list[str]:
    paths = windows.table["path"].to_numpy()
    single = (windows.table.groupby("path")["label"].transform("nunique") == 1).to_numpy()
    shared = {
        each.target: np.isin(paths[each.scored], paths[each.seen]) & single[each.scored]
        for each in splits
    }
    return [target for target, found in shared.items() if found.any()]
