"""Protocols: who is predicted from whom, and how much of the target may be seen."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxeeg.data.sessions import sessions_of
from jaxeeg.data.windows import LeftOut, Rows, Windows, natural_order
from jaxeeg.errors import require, unknown
from jaxeeg.preprocessing.joining import shared_classes
from jaxeeg.protocols.folds import Split, number_of
from jaxeeg.protocols.own_splits import own_splits
from jaxeeg.protocols.target_data import NEW_PERSON, apart_from, divide, share_of, unbalanced
from jaxeeg.settings import Splitting

# Each target's name and rows, and those of the domains that it may be predicted from.
Candidates = Iterator[tuple[str, Rows, dict[str, Rows]]]
# (the target's rows, those of each other subject) to how unlike the target each one is.
Distances = Callable[[Rows, Sequence[Rows]], Float[np.ndarray, "other"]]


def make_splits(
    windows: Windows,
    settings: Splitting,
    seed: int,
    distances: Distances,
    person: str | None = None,
) -> list[Split]:
    """`seed` draws what is random: a share of the target, or some of the sources.

    Under cross-session, the target of `fit` is a later session of `person`.
    """
    _check_data(windows, settings)
    splits = []
    if isinstance(settings.splits, tuple):
        return _own(windows, settings)
    candidates = _PROTOCOLS.get(settings.protocol_name, _subjects)
    if settings.targets == (NEW_PERSON,):
        candidates = partial(_new_person, person=person)
    divided: dict[bytes, tuple[Rows, Rows]] = {}
    calibrates = settings.target_data not in ("all", "none") or settings.target_share < 1

    def parts(name: str, rows: Rows) -> tuple[Rows, Rows]:
        if (key := rows.tobytes()) not in divided:
            allowed, scored = divide(windows, rows, name, settings)
            divided[key] = share_of(windows, allowed, settings.target_share, seed), scored
        return divided[key]

    def calibration(name: str, rows: Rows) -> Rows:
        seen, _ = parts(name, rows)
        return seen if len(seen) else rows

    for target, rows, others in candidates(windows, settings):
        seen, scored = parts(target, unbalanced(windows, rows, target, settings, seed))
        if target != NEW_PERSON:
            require(
                settings.target_data != "calibration" or (len(seen) and len(scored)),
                f"The recordings of {target} are too short to give {settings.calibration:.0%} of "
                "their windows to calibration and score the rest. Change --calibration or "
                "--window.",
            )
            if not len(scored):
                continue
        random = np.random.default_rng([seed, number_of(target)])
        for names in _choose_sources(others, seen, settings, random, distances):
            sources = {name: others[name] for name in names}
            calibrations = tuple(calibration(*each) for each in sources.items() if calibrates)
            prepared = settings.by_session or settings.labelled
            splits.append(Split(target, sources, seen, scored, calibrations, prepared))
            check_classes(windows, splits[-1])
    require(
        splits,
        f"No target in {windows.name} has two sessions, which --target-data {settings.target_data} "
        "needs: to score the rest of the recording that was adapted on would flatter the result. "
        "Give the manifest a session column.",
    )
    return splits


def skipped_targets(table: pd.DataFrame, settings: Splitting) -> list[str]:
    """Those who have no later session to score. They still serve as sources."""
    sessions = table.groupby("subject")["session"].nunique()
    needs_two = settings.by_session or settings.with_others
    names = settings.targets or sorted(sessions.index, key=natural_order)
    return [name for name in names if needs_two and sessions.get(name) == 1]


def with_unused_noted(windows: Windows, settings: Splitting) -> Windows:
    """`windows`, with the recordings that the protocol has no use for counted as left out."""
    if settings.protocol != "cross-session" or settings.with_others:
        return windows
    alone = windows.table.groupby("subject")["session"].transform("nunique") == 1
    paths = windows.table.loc[alone, "path"].unique()
    unused = (LeftOut(path, "its subject has no other session") for path in paths)
    return replace(windows, left_out=(*windows.left_out, *unused))


def _subjects(windows: Windows, settings: Splitting) -> Candidates:
    require(
        len(windows.subjects) > 1,
        f"{windows.name} has usable windows of one subject only ({', '.join(windows.subjects)}). "
        "Transfer between people needs at least two.",
    )
    require(
        (settings.sources or 1) < len(windows.subjects),
        f"--sources {settings.sources} is too many: beside the target, {windows.name} has "
        f"{len(windows.subjects) - 1} subjects.",
    )
    rows = windows.table.groupby("subject").indices
    for target in settings.targets or windows.subjects:
        others = {name: rows[name] for name in windows.subjects if name != target}
        yield target, rows[target], others


def _sessions(windows: Windows, settings: Splitting) -> Candidates:
    rows, found = windows.table.groupby(["subject", "session"]).indices, False
    for subject in settings.targets or windows.subjects:
        domains = _sessions_of(windows, subject, rows)
        for index in range(1, len(domains)):
            found = True
            yield *domains[index], _with_others(windows, settings, subject, domains[:index])
    require(found, f"No subject of {windows.name} has two sessions, which cross-session needs.")


def _sessions_of(
    windows: Windows, subject: str, rows: Mapping[tuple[str, str], Rows]
) -> list[tuple[str, Rows]]:
    sessions = sessions_of(windows, subject)
    return [(f"{subject}/{session}", rows[subject, session]) for session in sessions]


def _with_others(
    windows: Windows, settings: Splitting, person: str | None, earlier: list[tuple[str, Rows]]
) -> dict[str, Rows]:
    """The latest of a person's `earlier` sessions, and everybody else if they are asked for."""
    rows, own = windows.table.groupby("subject").indices, dict(earlier[-(settings.sources or 0) :])
    if settings.protocol == "cross-session" and not settings.with_others:
        return own
    others = {name: rows[name] for name in windows.subjects if name not in (person, NEW_PERSON)}
    require(others, f"{windows.name} holds no other person to train on.")
    return own | others


def _new_person(windows: Windows, settings: Splitting, person: str | None) -> Candidates:
    """The target of `fit`, who may have no windows. Under cross-session it is a later session."""
    subjects = [name for name in windows.subjects if name != NEW_PERSON]
    if person is None and settings.protocol == "cross-session" and not settings.with_others:
        require(len(subjects) == 1, "--protocol cross-session fits one person. Use --person.")
        (person,) = subjects
    if person is not None and person not in subjects:
        raise unknown("--person", person, subjects)
    sessions = windows.table.groupby(["subject", "session"]).indices
    earlier = [] if person is None else _sessions_of(windows, person, sessions)
    rows = np.flatnonzero(windows.table["subject"] == NEW_PERSON)
    yield NEW_PERSON, rows, _with_others(windows, settings, person, earlier)


def _datasets(windows: Windows, settings: Splitting) -> Candidates:
    table = windows.table
    require(
        "dataset" in table and table["dataset"].nunique() > 1,
        f"cross-dataset needs two data sets, and {windows.name} is one. Give the manifest a column "
        "'dataset', or use jaxeeg.join_windows.",
    )
    require(
        len(shared_classes(windows)) == len(windows.classes),
        f"The data sets of {windows.name} have different classes. Name them alike with --classes, "
        "as in rest=rest,relax.",
    )
    dataset = table.groupby("subject")["dataset"].first()
    for target, rows, others in _subjects(windows, settings):
        yield target, rows, {x: own for x, own in others.items() if dataset[x] != dataset[target]}


def _blocks(table: pd.DataFrame, keys: list[str], count: int) -> Rows:
    """Each window's part. Recordings are cut into blocks, since neighbours are much alike."""
    onsets = table.groupby(keys)["onset"]
    block = (onsets.rank(method="first") - 1) * count // onsets.transform("size")
    # Turned by one for each recording, or short recordings would all land in the first folds.
    return ((block + onsets.ngroup()) % count).to_numpy()


def _pooled(windows: Windows, settings: Splitting) -> Candidates:
    part = _blocks(windows.table, ["path"], settings.folds)
    require(
        len(set(part)) == settings.folds,
        f"{windows.name} has too few windows for {settings.folds} folds. Lower --folds.",
    )
    for index in range(settings.folds):
        own = np.flatnonzero(part == index)
        rest = apart_from(windows, np.flatnonzero(part != index), own)
        require(len(rest), f"All other windows overlap part {index + 1}. Raise --folds.")
        yield f"part {index + 1}", own, {f"all but part {index + 1}": rest}


def _within(windows: Windows, settings: Splitting) -> Candidates:
    """Blocked k-fold in each person. The other parts are sources, but for a window at each edge."""
    people = windows.table.groupby("subject").indices
    for subject in settings.targets or windows.subjects:
        rows = people[subject]
        table = windows.table.iloc[rows].assign(onset=windows.times[rows])
        part = _blocks(table, ["path"], settings.folds)
        if not pd.crosstab(part, table["label"].to_numpy()).to_numpy().all():  # so stratify
            part = _blocks(table, ["path", "label"], settings.folds)
        parts = {f"{subject}/part {at + 1}": rows[part == at] for at in range(settings.folds)}
        for target, own in parts.items():
            rest = {name: apart_from(windows, each, own, gap=1) for name, each in parts.items()}
            sources = {name: each for name, each in rest.items() if len(each)}
            require(
                len(own) and sources,
                f"{subject} has too few windows for {settings.folds} folds. Change --folds.",
            )
            yield target, own, sources


def _own(windows: Windows, settings: Splitting) -> list[Split]:
    """The user's splits, of the --targets only: by a split's name, or by whom it scores."""
    splits, subjects = own_splits(windows, settings.splits), windows.table["subject"].to_numpy()
    names = [{each.target, *subjects[each.scored]} for each in splits]
    for target in set(settings.targets).difference(*names):
        raise unknown("target", target, [each.target for each in splits])
    wanted = [not settings.targets or each & set(settings.targets) for each in names]
    for split in compress(splits, wanted):
        check_classes(windows, split)
    return list(compress(splits, wanted))


def _of_splitter(windows: Windows, settings: Splitting) -> Candidates:
    return ((each.target, each.scored, each.sources) for each in _own(windows, settings))


_PROTOCOLS: dict[str, Callable[[Windows, Splitting], Candidates]] = {
    "cross-session": _sessions,
    "cross-dataset": _datasets,
    "within-subject": _within,
    "pooled": _pooled,
    "own": _of_splitter,
}


def _choose_sources(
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


def _check_data(windows: Windows, settings: Splitting) -> None:
    require(
        len(windows.classes) > 1,
        f"{windows.name} has usable windows of one class only ({', '.join(windows.classes)}). "
        "A classifier needs at least two labels.",
    )
    for target in settings.targets if settings.splits is None else ():
        if target not in (*windows.subjects, NEW_PERSON):
            raise unknown("target", target, windows.subjects)


def check_classes(windows: Windows, split: Split) -> None:
    present = np.unique(windows.labels[split.source_rows])
    require(
        len(present) > 1,
        f"In {windows.name}, a fold would train on one class only ({windows.classes[present[0]]}, "
        f"from {', '.join(split.sources)}). Add the other classes or use --subjects to leave "
        "such subjects out.",
    )
