"""From blocks of features to windows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxeeg.data import labelling
from jaxeeg.data.channel_choice import check_excluded, chosen_channels
from jaxeeg.data.feature_tables.block import Block
from jaxeeg.data.feature_tables.files import read_block
from jaxeeg.data.feature_tables.listing import FEATURE, blocks_of
from jaxeeg.data.manifest import doubtful_spellings, several_datasets
from jaxeeg.data.readers.arrays import has_time_second
from jaxeeg.data.readers.columns import is_rate_name
from jaxeeg.data.sets import seed_vig
from jaxeeg.data.sources import Source
from jaxeeg.data.text import MISSING, Row
from jaxeeg.data.windows import LeftOut, Timeline, Windows
from jaxeeg.errors import InputError, Problems, listing, require
from jaxeeg.settings import Preprocessing
from jaxeeg.settings.checks import flag
from jaxeeg.settings.classes import number_in

_FOR_SIGNALS = "band sfreq notch reference reject match_rank events rate unit tasks"
# Rows of one person and label beyond which smooth columns are samples: 33 min of 2 s windows.
_MOST_SMOOTH_ROWS = 1000


def load_features(data: Any, how: Preprocessing, extra: Sequence[Source] = ()) -> Windows:
    """`extra` are a new person's."""
    for name in _FOR_SIGNALS.split():
        require(
            getattr(how, name) == getattr(Preprocessing(), name),
            f"{flag(name)} needs signals, and these data are ready-made features. Leave it out.",
        )
    name, blocks = blocks_of(data, how)
    for block in blocks:
        for role, mend in (("subject", ""), ("label", ", or choose it with --label-column")):
            require(
                role in block.about, f"{block.path} has no column named '{role}'. Add it{mend}."
            )
        _check_not_samples(block, how)
        _check_label_is_no_feature(block, how)
    blocks = _by_dataset(blocks)
    _check_spellings(name, blocks, how)
    first = blocks[0]
    present = [*first.channels, *(each.channel for each in first.left_out)]
    check_excluded(how, present)
    channels = chosen_channels(first, how)
    for block in blocks[1:]:
        _check_same_features(block, first)
    labelling.check_subjects(how.subjects, {x for each in blocks for x in each.about["subject"]})
    seconds = seed_vig.SECONDS if seed_vig.folder_of(data) is not None else how.window
    blocks += new_persons(extra, how, channels)
    windows = windows_of(blocks, name, channels, how, seconds)
    Problems(_copies(windows)).raise_any()
    return windows


def _by_dataset(blocks: Sequence[Block]) -> list[Block]:
    """Of several data sets, each goes before its subjects' names, as it does in a manifest."""
    several = several_datasets(x for each in blocks for x in each.about.get("dataset", ()))

    def named(block: Block) -> Block:
        if not several:
            return block._replace(about=block.about.drop(columns="dataset", errors="ignore"))
        about = block.about.assign(dataset=block.about.get("dataset", ""))
        for place in about["place"][about["dataset"].isin(MISSING)][:1]:
            raise InputError(f"{block.path}, {place}: the dataset is empty. Fill it in.")
        pairs = zip(about["dataset"] + "/", about["subject"], strict=True)
        return block._replace(about=about.assign(subject=[x + y.removeprefix(x) for x, y in pairs]))

    return list(map(named, blocks))


def new_persons(
    sources: Sequence[Source], how: Preprocessing, wanted: Sequence[str]
) -> list[Block]:
    """A source without stretches is DATA of one person, whose labels may be used."""
    blocks = []
    for source in sources:
        if source.stretches:
            block = read_block(source.given, source.path, how, wanted)
            blocks.append(block._replace(about=block.about.assign(label="")))
            continue
        labelled = blocks_of(source.given, replace(how, pattern=None, channels=tuple(wanted)))[1]
        people = {x for each in labelled for x in each.about.get("subject", [""])}
        require(len(people) == 1, f"{source.path} must list one person, not {len(people)}.")
        for each in labelled:
            require("label" in each.about, f"{each.path} has no labels, which --labelled needs.")
        blocks += labelled
    return [
        each._replace(about=each.about.assign(path=_paths(each), subject="", dataset=""))
        for each in blocks
    ]


def windows_of(
    blocks: Sequence[Block], name: str, channels: Sequence[str], how: Preprocessing, seconds: float
) -> Windows:
    """Rows keep their order. Each stands for `seconds`."""
    parts = [_on(channels, block) for block in blocks]
    for block, part in zip(blocks, parts, strict=True):
        require(
            part.shape[2] == parts[0].shape[2],
            f"{block.path} has {part.shape[2]} values for each channel, and {blocks[0].path} "
            f"{parts[0].shape[2]}.",
        )
    table = pd.concat([_table(each, how.hop or seconds) for each in blocks], ignore_index=True)
    if how.subjects:
        table = table[table["subject"].isin([*how.subjects, ""])]
    table, lost, notes = _with_classes(table, name, how)
    left_out = [item for block in blocks for item in block.left_out] + [
        LeftOut(str(path), labelling.IN_NO_CLASS, seconds=count * (how.hop or seconds))
        for path, count in lost.items()
    ]
    dated = table[~table["date"].isin(MISSING)].drop_duplicates(["session", "path"])
    dates = {(session, path): x for session, path, x in dated[["session", "path", "date"]].values}
    datasets = table.reindex(columns=["dataset"])["dataset"][table["subject"] != ""]
    kept = ["subject", "session", "label", "path", "onset", *["dataset"] * (datasets.nunique() > 1)]
    return Windows(
        signals=np.concatenate(parts)[table.index],
        table=table[kept].reset_index(drop=True),
        channels=tuple(channels),
        positions=np.full((len(channels), 3), np.nan, np.float32),
        sfreq=parts[0].shape[2] / seconds,
        band=how.band,
        name=name,
        features=True,
        hop=how.hop,
        class_order=how.class_choice().order,
        left_out=tuple(left_out),
        notes=tuple(notes),
        timeline=Timeline(dates, order=how.session_order),
    )


def _on(channels: Sequence[str], block: Block) -> np.ndarray:
    places = {name: place for place, name in enumerate(block.channels)}
    missing = [name for name in channels if name not in places]
    if missing and not block.named and len(channels) == len(places):
        return block.values
    require(
        not missing,
        f"{block.path} has {len(places)} features or channels, and lacks {listing(missing)}.",
    )
    return block.values[:, [places[name] for name in channels]]


def _paths(block: Block) -> pd.Series:
    """One for each recording in a file, so that nothing is smoothed from one into the next."""
    about = block.about
    paths = pd.Series(block.path, about.index)
    keys = [x for x in ("subject", "session", "recording") if x in about and about[x].nunique() > 1]
    for mark, key in zip("#//", keys, strict=False):
        paths = paths + mark + about[key]
    return paths


def _table(block: Block, step: float) -> pd.DataFrame:
    """A time of unknown unit only gives the order."""
    about = block.about
    table = about.assign(path=about.get("path", _paths(block)), file=block.path)
    table["label_column"] = block.label_column
    table["session"], table["date"] = about.get("session", ""), about.get("date", "")
    onsets = table.groupby("path").cumcount() * float(step)
    for role in {"time", "onset"} & set(about):
        stated = about[role].map(number_in).astype(float)
        if stated.notna().all() and not table.assign(at=stated).duplicated(["path", "at"]).any():
            if role == "onset":
                return table.assign(onset=stated)
            onsets = (stated.groupby(table["path"]).rank() - 1) * step
    return table.assign(onset=onsets.round(6))


def _with_classes(
    table: pd.DataFrame, name: str, how: Preprocessing
) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """The rows that have a class, how many each path loses, and notes on that."""
    choice, labels = how.class_choice(), set(table["label"]) - {""}
    if choice.ranges and not choice.names:
        words = [label for label in labels if np.isnan(number_in(label))]
        for row in table[table["label"].isin(words)].head(1).itertuples():
            raise InputError(
                f"{row.file}, {row.place}, column '{row.label_column}': '{row.label}' is no "
                "number, and --classes gives only ranges. Correct it, or name it in a class."
            )
    labelling.check_not_continuous(name, table["label"][table["label"] != ""].tolist(), how)
    if (table["subject"] != "").any():
        labelling.check_classes(how, labels)
    classes = table["label"].map({"": ""} | {label: choice.class_of(label) for label in labels})
    lost = classes.isna()
    require(not lost.all(), f"No label of {name} is in a class of --classes.")
    counted = f"{lost.sum():,} of {len(lost):,} windows are in no class of --classes."
    notes = [counted] if lost.any() else []
    if labels and (absent := [each for each in choice.order if each not in set(classes)]):
        notes.append(f"No window is of the class {listing(absent)}.")
    return table.assign(label=classes)[~lost], table["path"][lost].value_counts(sort=False), notes


def _check_same_features(block: Block, first: Block) -> None:
    differing = sorted(set(block.channels) ^ set(first.channels))
    require(
        not differing,
        f"{block.path} and {first.path} differ in the features {listing(differing)}. Give all "
        "files the same columns, or use --exclude-channels.",
    )


def _check_spellings(name: str, blocks: Sequence[Block], how: Preprocessing) -> None:
    problems = Problems()
    for role in ("dataset", "subject", "session", *["label"] * (not how.class_choice().ranges)):
        rows = [
            Row(f"{block.path}, {place}" if len(blocks) > 1 else place, {role: value})
            for block in blocks
            if role in block.about
            for place, value in block.about.drop_duplicates(role)[["place", role]].to_numpy()
        ]
        problems += doubtful_spellings(name if len(blocks) > 1 else blocks[0].path, role, rows)
    problems.raise_any()


def _check_not_samples(block: Block, how: Preprocessing) -> None:
    """Single samples as features would give a score, and it would mean nothing."""
    require(
        how.features or block.values.shape[1] < 100 or not has_time_second(block.values),
        f"{block.path} has shape {block.values.shape}, and seems to hold samples along its second "
        "axis. Arrange it as epoch × channel × time and give --rate, or else add --features.",
    )
    if block.values.shape[2] > 1 or any(map(FEATURE.search, block.channels)):
        return
    about = block.about
    rows = max(about.groupby(["subject", "label"]).indices.values(), key=len)
    values = block.values[rows, :, 0].astype(float)
    # The steps of independent rows have twice the variance of the rows.
    smooth = len(rows) > 100 and np.mean(np.diff(values, axis=0).var(0) < values.var(0)) > 0.5
    has_rate = any(is_rate_name(each.channel) for each in block.left_out)
    times = about["time"].iloc[rows].map(number_in) if "time" in about else pd.Series([0.0])
    hurried = 0 < times.diff().median() < 0.02
    long = len(rows) >= _MOST_SMOOTH_ROWS and not (how.features or how.hop)
    require(
        not (smooth and (has_rate or hurried or long)),
        f"{block.path} seems to hold samples, not a row of features for each window. Save each "
        "person's to a file of its own, and list those in a manifest with --events. If they are "
        "features, add --features and remove any column for a sampling rate.",
    )


def _check_label_is_no_feature(block: Block, how: Preprocessing) -> None:
    """Nor is a code of which each value has one label, such as the number of a stimulus."""
    labels, columns = block.about["label"], block.values[:, :, 0]
    if labels.nunique() < 2:
        return
    numbers = labels.map(number_in).to_numpy(np.float32)
    same = (columns == numbers[:, None]).all(axis=0)
    whole = (columns % 1 == 0).all(axis=0) & (block.values.shape[2] == 1)
    for place in np.flatnonzero(same | whole):
        name, groups = block.channels[place], labels.groupby(columns[:, place])
        is_code = len(labels) >= max(10 * groups.ngroups, 40) and groups.nunique().max() == 1
        require(
            not same[place] and not (is_code and name not in how.channels),
            f"In {block.path}, '{name}' repeats the label{' in code' * (not same[place])}, "
            "and so would give it away. Remove it, or use --exclude-channels.",
        )


def _copies(windows: Windows) -> Iterator[str]:
    """Single rows may be equal by chance, so whole recordings are compared."""
    seen: dict[bytes, tuple[str, str, str]] = {}
    for key, rows in windows.table.groupby(["subject", "session", "path"]).indices.items():
        content = np.unique(windows.fingerprints[rows])
        if len(content) > 4 and (other := seen.setdefault(content.tobytes(), key))[:2] != key[:2]:
            yield (
                f"{other[2]} and {key[2]} hold the same features, which would leak from training "
                "into scoring. Remove one, or use --subjects."
            )
