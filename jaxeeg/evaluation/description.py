"""How a run or a model was made."""

import hashlib
import json
import os
import platform
from collections.abc import Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxeeg._version import __version__
from jaxeeg.data.sessions import clear_orders
from jaxeeg.data.windows import Windows, natural_order
from jaxeeg.errors import listing
from jaxeeg.evaluation.cautions import cautions_on
from jaxeeg.evaluation.schedule import Schedule
from jaxeeg.learners.base import Learner
from jaxeeg.learners.building import options_of
from jaxeeg.protocols.folds import Split
from jaxeeg.protocols.own_splits import own_splits, shares_a_session
from jaxeeg.settings import Settings, Training
from jaxeeg.store.runs import FORMAT_VERSION, fingerprint

BY_FOLD, IN_PYTHON = "by fold", "an object in Python"
_JAX_PACKAGES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint")
_PACKAGES = (*_JAX_PACKAGES, "mne", "numpy", "scipy", "scikit-learn")


def describe(schedule: Schedule, by_fold: bool) -> dict[str, Any]:
    """A run's run.json, as it begins. `by_fold` says whether each fold cleans its own windows."""
    windows, settings, learners = schedule.windows, schedule.settings, schedule.learners
    info = {
        "format_version": FORMAT_VERSION,
        "status": "running",
        "measures_transfer": _measures_transfer(schedule),
        "folds_per_block": len(schedule.first),
        "blocks": [
            {"method": learner.name, "model": learner.model_name, "seed": seed}
            for learner in learners
            for seed in settings.seed
        ],
        "diverged": [],
        "cautions": cautions_on(schedule, by_fold),
    }
    described = provenance(windows, settings, learners)
    if settings.splits is not None:
        described["settings"]["splits"] = _digest(own_splits(schedule.raw, settings.splits))
    for entry, learner in zip(described["learners"], learners, strict=True):
        entry["target_data"] = target_data_of(learner, settings)
        if _sources_seen_as_targets(schedule):  # then earlier releases validated alike
            entry.pop("validation", None)
        if entry["own_code"]:
            codes = [
                each.fingerprint() for each in learner.candidates or [learner] if each.own_code
            ]
            entry["code"] = None if None in codes else "".join(map(str, codes))
    exact = windows.channels, windows.positions.round(3).tolist(), windows.table.to_numpy().tolist()
    _add_details(described, schedule)
    described["data"] |= {
        "sketch": fingerprint(windows.signals, repr((windows.signals.shape, *exact))),
        "cleaned": BY_FOLD if by_fold else "as a whole",
        "fold_cleaning": _fold_cleaning(schedule) if by_fold else [],
    }
    if settings.by_session or settings.labelled or settings.protocol == "cross-session":
        orders = clear_orders(windows)
        described["data"] |= {
            "sessions": {subject: order for subject, (order, _) in orders.items()},
            "sessions_ordered_by": sorted({source for _, source in orders.values()}),
            # Earlier releases went by the names, so their folds must not be mixed with these.
            "reordered": {
                k: x for k, (x, _) in orders.items() if x != sorted(x, key=natural_order)
            },
        }
    return plain(info | described)


def _measures_transfer(schedule: Schedule) -> bool:
    if schedule.settings.splits is None:
        return schedule.settings.protocol not in ("pooled", "within-subject")
    return not any(shares_a_session(schedule.raw, each.uncleaned) for each in schedule.first)


def _digest(splits: Sequence[Split]) -> str:
    text = json.dumps(splits, default=np.ndarray.tolist)
    return hashlib.sha256(text.encode()).hexdigest()


def _sources_seen_as_targets(schedule: Schedule) -> bool:
    """Whether every source is seen whole, and has no more windows than are seen of the target."""
    splits = [each.split for each in schedule.first]
    return not any(x.rehearsal or max(map(len, x.sources.values())) > len(x.seen) for x in splits)


def _fold_cleaning(schedule: Schedule) -> list[str]:
    """Where a fold's cleaning differs from that of the study as a whole. Often it nowhere does."""
    whole, lines = schedule.windows, []
    for _, split, windows, _, _, uncleaned in schedule.first:
        lost = len(uncleaned.scored) - len(split.scored)
        rows = np.unique(np.concatenate([split.source_rows, split.seen, split.scored]))
        changed = ~np.isin(windows.fingerprints[rows], whole.fingerprints)
        facts = {
            f"the channels are {listing(windows.channels)}": windows.channels != whole.channels,
            f"{changed.sum():,} windows are cleaned otherwise": changed.any(),
            f"{lost:,} of {len(uncleaned.scored):,} windows cannot be scored": lost,
        }
        if any(facts.values()):
            said = "; ".join(text for text, holds in facts.items() if holds)
            lines.append(f"With {split.target} as the target, {said}.")
    return list(dict.fromkeys(lines))


def _add_details(described: dict[str, Any], schedule: Schedule) -> None:
    """What the methods paragraph needs, and the settings do not say."""
    windows, table = schedule.windows, schedule.windows.table
    options = dict(windows.loaded_with or {})
    if options and schedule.settings.subjects:  # of ready-made windows
        options["subjects"] = schedule.settings.subjects
    described["data"] |= {
        "loaded_with": options,
        "rates": sorted(set(windows.rates.values())),
        "least_step": least_step(table[["subject", "session", "path"]], windows.times),
        "most_sessions": table.groupby("subject")["session"].nunique().max(),
    }
    for entry, learner in zip(described["learners"], schedule.learners, strict=True):
        chosen_from = zip(entry.get("choice_of", ()), learner.candidates, strict=False)
        for own, each in [*chosen_from] or [(entry, learner)]:
            network = getattr(each, "model", None)
            kind = network and getattr(network, "input_kind", "waveform")
            own["details"] = {"options": options_of(each.given_method), "input": kind}


def least_step(recordings: pd.DataFrame, times: Float[np.ndarray, "window"]) -> float | None:
    """The fewest seconds between the starts of two windows of one recording, if any has two."""
    ordered = recordings.assign(time=times).sort_values("time")
    steps = ordered.groupby(list(recordings.columns))["time"].diff().dropna()
    return round(float(steps.min()), 6) if len(steps) else None


def provenance(windows: Windows, settings: Training, learners: Sequence[Learner]) -> dict[str, Any]:
    chosen = {field.name: getattr(settings, field.name) for field in fields(settings)}
    chosen["method"] = list(dict.fromkeys(learner.name for learner in learners))
    chosen["model"] = list(dict.fromkeys(learner.model_name for learner in learners))
    chosen["optimizer"] = None  # it may differ within a folder, so each learner has its own
    chosen["augment"] = [each if isinstance(each, str) else "own" for each in settings.augment]
    if settings.init_from is not None:
        every = (each for learner in learners for each in learner.candidates or [learner])
        pretrained = next((each.pretrained for each in every if each.pretrained), None)
        is_path = isinstance(settings.init_from, str | os.PathLike)
        chosen["init_from"] = os.fspath(settings.init_from) if is_path else IN_PYTHON
        chosen["pretrained weights"] = pretrained and pretrained.digest
        chosen["pretrained people known"] = bool(
            pretrained and pretrained.described.get("trained_on")
        )
    if chosen.get("splits") is not None:
        chosen |= {"protocol": "own", "splits": IN_PYTHON}
    # Ready-made windows were not cut by these settings.
    chosen["window"] = windows.signals.shape[2] / windows.sfreq
    chosen |= {name: getattr(windows, name) for name in ("sfreq", "band", "reference", "causal")}
    chosen |= {name: getattr(windows.cleaning, name) for name in ("notch", "reject", "match_rank")}
    return {
        "settings": chosen,
        "learners": [learner.entry() for learner in learners],
        "data": {
            "name": windows.name,
            "simulated": windows.simulated,
            "band_powers": windows.band_powers,
            "features": windows.features,
            "digest": windows.digest,
            "windows": len(windows),
            "subjects": windows.subjects,
            "classes": windows.classes,
            "channels": windows.channels,
            "notes": windows.notes,
            "cleaning": windows.cleaning.described(),
            "left_out": [item._asdict() for item in windows.left_out],
        },
        "versions": {"jaxeeg": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "devices": [f"{device.device_kind} {device.id}" for device in jax.devices()],
    }


def plain(info: dict[str, Any]) -> dict[str, Any]:
    """As it will be read back: lists for tuples, and Python's numbers for NumPy's."""
    text = json.dumps(info, default=lambda x: x.item() if hasattr(x, "item") else str(x))
    return json.loads(text)


def target_data_of(learner: Learner, settings: Settings) -> str:
    return settings.target_data if learner.uses_target or settings.compares_with_target else "none"
