"""What model.json says, beside how the model was trained."""

from dataclasses import fields
from statistics import median
from typing import Any

from jaxeeg.data.rank import shared_projection
from jaxeeg.data.windows import Windows
from jaxeeg.deployment.mending import lasting_channels
from jaxeeg.deployment.person import one_state_per_recording, single_state_caution
from jaxeeg.electrodes import portable_montage
from jaxeeg.learners.classifier import Classifier
from jaxeeg.settings import Fitting, Reading
from jaxeeg.store.models import FORMAT_VERSION


def describe(
    classifier: Classifier, how: Fitting, sources: Windows, target: Windows | None
) -> dict[str, Any]:
    kept = [field.name for field in fields(Reading)] + ["match_rank"]
    preprocessing = {name: getattr(how, name) for name in kept}
    # Ready-made windows were not cut by these settings.
    preprocessing["window"] = sources.signals.shape[2] / sources.sfreq
    preprocessing |= {
        name: getattr(sources, name) for name in ("band", "sfreq", "reference", "causal", "hop")
    }
    preprocessing |= {
        name: getattr(sources.cleaning, name) for name in ("repair", "notch", "reject")
    }
    if sources.features:
        preprocessing["sfreq"] = how.sfreq
    preprocessing["montage"] = portable_montage(how.montage)
    limits = sources.cleaning.limits
    used = target if classifier.learner.uses_target or how.labelled else None
    info = {
        "format_version": FORMAT_VERSION,
        "classes": classifier.classes,
        "channels": sources.channels,
        "preprocessing": preprocessing,
        "smooth": how.smooth,
        "one_state_per_recording": one_state_per_recording(sources),
        "limit": limits.get("", median(limits.values())) if limits else None,
        **calibration(how.baseline, how.labelled, target, preprocessing),
        "target_windows": len(used or ()),
    }
    return info | {"cautions": single_state_caution(info, used) if used else {}}


def calibration(
    baseline: str | None, labelled: bool, person: Windows | None, preprocessing: dict[str, Any]
) -> dict[str, Any]:
    """The entries that change with the person."""
    projection = shared_projection(person) if person and preprocessing.get("match_rank") else None
    return {
        "calibration": "labelled" if labelled else "states" if baseline is None else "baseline",
        "baseline": baseline,
        "target_windows": len(person or ()),
        "interpolated": lasting_channels(person) if person else [],
        "projection": None if projection is None else projection.tolist(),
    }
