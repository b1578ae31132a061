"""Training the one fold that a model is, and what model.json says of it."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxeeg.backend import without_mesh
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.cautions import fit_cluster_check
from jaxeeg.deployment.person import labels_in, person_info, recentring_info
from jaxeeg.electrodes import portable_montage
from jaxeeg.errors import TrainingError, require, unknown
from jaxeeg.evaluation import online
from jaxeeg.evaluation.callbacks import Callback, steps_in, tell
from jaxeeg.evaluation.description import plain, provenance
from jaxeeg.evaluation.fine_tuning import check_unseen, open_pretrained
from jaxeeg.evaluation.schedule import learners_for
from jaxeeg.evaluation.similarity import SpectralDistances
from jaxeeg.learners.base import Learner, Pool
from jaxeeg.learners.choosing import fit_folds
from jaxeeg.learners.classifier import Classifier
from jaxeeg.learners.requests import Request, requests
from jaxeeg.parallel.grid import Resources
from jaxeeg.preprocessing.study import Study
from jaxeeg.protocols.planning import PlannedFold, plan_folds
from jaxeeg.protocols.target_data import NEW_PERSON, first_sessions_suit
from jaxeeg.settings import Fitting, Reading, Splitting
from jaxeeg.store.models import FORMAT_VERSION


class Plan(NamedTuple):
    """What `train` will train. `settings` name the `target_data`."""

    learner: Learner
    planned: PlannedFold
    settings: Fitting

    @property
    def sources(self) -> Windows:
        return self.planned.windows[np.sort(self.planned.split.source_rows)]

    @property
    def target(self) -> Windows:
        return self.planned.windows[self.planned.split.seen]


def request(settings: Fitting, has_target: bool) -> Request:
    """The method and model. A misspelt name needs no data to show."""
    for name in ("method", "seed"):
        require(
            len(getattr(settings, name)) <= 1, f"A model is fitted with one --{name}, not several."
        )
    require(
        not has_target or (settings.target_data != "none" and settings.hold_out is None),
        "--target goes with neither --hold-out nor --target-data none.",
    )
    requested, *others = requests(settings, has_target or settings.expects_target)
    require(not others, "A model is fitted with one --model, not several.")
    return requested


def plan(study: Study, requested: Request, settings: Fitting) -> Plan:
    """The fold that `run` would make for the new person of `study`, or for the held-out one."""
    raw, name = study.raw, settings.hold_out
    is_new = raw.table["subject"] == NEW_PERSON
    if settings.labelled and name is None:
        labels_in(raw[~is_new].classes, raw[is_new])
    if settings.target_data is None:
        settings = replace(settings, target_data=_target_data(raw, requested, settings))
    subject = NEW_PERSON if name is None else name
    if settings.protocol in ("cross-session", "within-subject") and subject not in raw.subjects:
        subject = subject.rpartition("/")[0] or subject
    (seed,), distances = settings.seed, SpectralDistances(study.alone)
    splitting = settings.splitting(subject)
    folds = plan_folds(study, splitting, [seed], distances, True, settings.person)[seed]
    by_name = {each.split.target: each for each in folds} | {subject: folds[-1]}
    if (planned := by_name.get(name or subject)) is None:
        raise unknown("session in --hold-out", str(name), by_name)
    check_unseen(open_pretrained(settings.init_from), planned, raw)
    (learner,) = learners_for([requested], settings, planned.windows)
    return Plan(learner, planned, settings)


def _target_data(raw: Windows, requested: Request, settings: Fitting) -> Any:
    """What a target's recordings are taken to be, if the user does not say."""
    if settings.baseline is not None:
        return "baseline"
    if settings.hold_out is not None:
        return Splitting.target_data
    if (
        NEW_PERSON not in raw.subjects
        and not learners_for([requested], settings, raw)[0].uses_target
    ):
        return "none"
    if settings.protocol != "cross-session" and first_sessions_suit(raw):
        return "first-session"
    return "calibration" if settings.labelled else "all"


@without_mesh()
def train(
    plan: Plan,
    progress: Callable[[float], None] = lambda folds: None,
    callback: Callback | None = None,
) -> Classifier:
    report = partial(tell, callback, plan.learner, plan.planned.split.target, plan.settings.seed[0])
    windows = plan.planned.windows
    resources = Resources(progress=progress, losses=report if callback else None)
    pool = Pool(windows.signals, windows.fingerprints)
    ((_, learner, trained),) = fit_folds(pool, [plan.learner], [plan.planned.fold], resources)
    if not trained.finite:
        raise TrainingError("Training gave non-finite values. Try a lower --learning-rate.")
    report(0, steps_in(trained), {}, {})
    return Classifier.of(plan.planned, learner, trained)


def describe(plan: Plan, classifier: Classifier) -> dict[str, Any]:
    """The content of model.json."""
    settings, sources = plan.settings, plan.sources
    info = provenance(sources, settings, [classifier.learner])
    kept = [field.name for field in fields(Reading)]
    kept += ["window", "band", "sfreq", "reference", "causal", "notch", "reject", "match_rank"]
    preprocessing = {name: info["settings"][name] for name in kept} | {
        "sfreq": settings.sfreq if sources.features else sources.sfreq,
        "hop": sources.hop,
        "repair": sources.cleaning.repair,
        "montage": portable_montage(settings.montage),
    }
    info |= {
        "format_version": FORMAT_VERSION,
        "classes": classifier.classes,
        "channels": sources.channels,
        "preprocessing": preprocessing,
        "bad_channels_by_distance": True,
        "smooth": settings.smooth,
        "online": bool(settings.online),
        "aligned_by": "subject" if classifier.sessions is None else "session",
        "baseline": settings.baseline,
        "cluster_check": fit_cluster_check(sources) if classifier.learner.uses_target else None,
        "one_state_per_recording": (sources.table.groupby("path")["label"].nunique() == 1).all(),
    }
    used = plan.target if classifier.learner.uses_target or settings.labelled else sources[:0]
    windows, rows = plan.planned.windows, plan.planned.calibration
    info |= recentring_info(online.calibrated(classifier, windows, rows))
    return plain(info | person_info(info, plan.planned.state, used, settings.labelled))
