"""From a study to folds. `run`, `fit` and `Estimator` all get theirs from `plan_folds`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxeeg.data.windows import Rows, Windows
from jaxeeg.errors import require
from jaxeeg.preprocessing.pipeline import State
from jaxeeg.preprocessing.repair import ChannelChoice
from jaxeeg.preprocessing.study import Study
from jaxeeg.protocols.folds import Fold, Split
from jaxeeg.protocols.own_splits import shares_a_session
from jaxeeg.protocols.splitting import Distances, check_classes, make_splits
from jaxeeg.protocols.target_data import NEW_PERSON, labelled_calibrations, session_numbers
from jaxeeg.settings import Splitting


class PlannedFold(NamedTuple):
    """A fold with the cleaned windows that it points into. Most folds share the same ones.

    Attributes:
        origins: For each of `windows`, its row in the study before cleaning.
        state: What cleaning estimated from the windows that are seen of the target.
        uncleaned: The split as it was before cleaning left any window out.
    """

    fold: Fold
    split: Split
    windows: Windows
    origins: Rows
    state: State
    uncleaned: Split

    @property
    def calibration(self) -> Rows:
        """The rows that are seen of the target. If there are none, the sources stand in."""
        return self.fold.seen if len(self.fold.seen) else self.split.source_rows


def plan_folds(
    study: Study,
    settings: Splitting,
    seeds: Sequence[int],
    distances: Distances,
    for_model: bool = False,
    person: str | None = None,
) -> dict[int, list[PlannedFold]]:
    """Each seed's folds. One that cleaning leaves without sources or target is missing.

    `for_model` asks for folds that score nothing, and that can take a person's labels later. If a
    model's target has no windows yet, the pooled sources stand in for them. `person` is as
    for `make_splits`.
    """
    cleaned = [
        (seed, split, *_cleaned(study, split, for_model))
        for seed in seeds
        for split in make_splits(study.raw, settings, seed, distances, person)
    ]
    pools = {choice: study.pool(choice) for choice in {each[2] for each in cleaned}}
    sessions = {choice: session_numbers(windows) for choice, (windows, _) in pools.items()}
    # Pooled parts are no people, so no source could tell how to align a new one.
    pooled = settings.protocol == "pooled" and settings.align_by == "auto"
    planned: dict[int, list[PlannedFold]] = {seed: [] for seed in seeds}
    for seed, uncleaned, choice, state, split in cleaned:
        has_seen = len(split.seen) or not len(uncleaned.seen)
        if split.sources and has_seen and (len(split.scored) or for_model):
            windows, origins = pools[choice]
            check_classes(windows, split)
            require(
                windows.classes == study.whole.classes,
                f"Cleaning leaves next to no window of a class of {windows.name}. Leave it out "
                "with --classes, or raise --reject.",
            )
            fold = split.fold(windows.labels, seed, settings.labelled)._replace(
                sessions=sessions[choice],
                align_by="subject" if pooled else settings.align_by,
                days=(settings.sources or len(windows)) * settings.with_others,
            )
            if settings.protocol == "cross-session":  # only a session is not named as a subject
                fold = fold._replace(own=tuple(x not in study.raw.subjects for x in split.sources))
            elif settings.protocol_name in ("within-subject", "own"):
                fold = _with_own_person(
                    fold, windows, split, shares_a_session(study.raw, uncleaned)
                )
            # Under --with-others, labels that come later are further days.
            if settings.labelled or (for_model and not settings.with_others):
                fold = fold._replace(labelled_calibrations=labelled_calibrations(windows, split))
            if for_model:  # a learner has to predict something
                fold = fold._replace(scored=fold.sources[0][:1])
            if not len(fold.seen) and settings.target_data != "none":  # calibrated on later
                fold = fold._replace(seen=np.concatenate(fold.sources_seen), stand_in=True)
            planned[seed].append(PlannedFold(fold, split, windows, origins, state, uncleaned))
    whose = "the target" if settings.targets == (NEW_PERSON,) else "any target"
    require(
        all(planned.values()),
        f"Cleaning leaves no usable window of {whose}. See what jaxeeg inspect finds, and try "
        "--exclude-channels, --no-repair or a higher --reject.",
    )
    require(
        len(set(map(len, planned.values()))) == 1,
        "Cleaning leaves some people without windows for some seeds only. Leave those people out "
        "with --subjects, or run each seed by itself.",
    )
    return planned


def _with_own_person(fold: Fold, windows: Windows, split: Split, same_session: bool) -> Fold:
    """Mark the sources that are the target's person. Parts of a session are aligned together."""
    subjects = windows.table["subject"].to_numpy()
    person = set(subjects[np.append(split.seen, split.scored)])
    own = tuple(set(subjects[rows]) <= person for rows in fold.sources)
    together = same_session and fold.align_by == "auto"
    return fold._replace(own=own * any(own), align_by="subject" if together else fold.align_by)


def _cleaned(study: Study, split: Split, for_model: bool) -> tuple[ChannelChoice, State, Split]:
    """The split with rows of the study's pool. No scored window helps to clean any other."""
    choice = study.choice(split.source_rows, split.seen)
    state, places = study.as_sources(split.source_rows, choice)
    seen, scored = split.seen, split.scored[:0]
    if len(split.seen):
        state, seen = study.as_calibration(split.seen, choice)
    if not for_model:
        transductive = np.array_equal(split.seen, split.scored)
        scored = seen if transductive else study.as_later(split.scored, state, choice)

    def kept(rows: Rows) -> Rows:
        return places[rows][places[rows] >= 0]

    sources = {name: rows for name, each in split.sources.items() if len(rows := kept(each))}
    calibrations = tuple(
        kept(rows) if len(kept(rows)) else sources[name]
        for name, rows in zip(split.sources, split.rehearsal, strict=False)
        if name in sources
    )
    split = split._replace(sources=sources, seen=seen, scored=scored, rehearsal=calibrations)
    return choice, state, split
