"""Checks without labels that a calibration, and a later recording, can be trusted."""

from typing import Any

import numpy as np
from jaxtyping import Float
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, cross_val_predict

from jaxeeg.data.windows import Windows
from jaxeeg.errors import listing
from jaxeeg.evaluation import online
from jaxeeg.features.inputs import Layout
from jaxeeg.learners.sensitivity import decibels

Info = dict[str, Any]
# The name of a live calibration, which is one recording whatever it holds.
STREAM = "The stream"
# The sources' states must raise the variance ratio this far, or one cluster would prove nothing.
_LEAST_CONTRAST = 1.2
# Later recordings of the public sets stay within these: a factor on the amplitude, the mean change
# of the correlations (more with few channels), and standard deviations of ready-made features.
_MOST_GAIN, _MOST_CHANGE, _CHANGE_PER_CHANNEL, _MOST_DEVIATIONS = 1.8, 0.17, 0.7, 4.0
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 256


def fit_cluster_check(sources: Windows) -> Info | None:
    """A linear probe for the classes, and the variance ratio under which it shows one cluster.

    The probe is ridge regression on log band powers, centred in each session. The limit lies
    halfway from 1 to the 5th percentile of held-out sessions that have every class.
    """
    sessions = sources.table.groupby(["subject", "session"])
    x, y = _values(sources), np.eye(len(sources.classes))[sources.labels]
    for rows in sessions.indices.values():
        x[rows], y[rows] = x[rows] - x[rows].mean(axis=0), y[rows] - y[rows].mean(axis=0)
    complete = [rows for rows in sessions.indices.values() if np.ptp(y[rows], axis=0).all()]
    if len(complete) < 2:
        return None
    scale, probe = x.std(axis=0) + 1e-12, Ridge(alpha=len(x), fit_intercept=False)
    groups = sources.table["subject"] if len(sources.subjects) > 1 else sessions.ngroup()
    parts = GroupKFold(min(groups.nunique(), 5)).split(x, groups=groups)
    scores = cross_val_predict(probe, x / scale, y, cv=parts)
    ratios = [variance_ratio(scores[rows], sources[rows]) for rows in complete]
    if not np.median(ratios) > _LEAST_CONTRAST:
        return None
    low = np.quantile(ratios, 0.05)
    return {
        "probe": (probe.fit(x / scale, y).coef_ / scale).tolist(),
        "limit": min(low, (1 + low) / 2),
    }


def variance_ratio(scores: Float[np.ndarray, "window classes"], windows: Windows) -> float:
    """The scores' variance over half their mean squared successive difference (von Neumann 1941).

    It is near 1 in a steady state, and larger if the windows fall into lasting clusters.
    """
    order = online.in_time(windows)
    scores, paths = scores[order], windows.table["path"].to_numpy()[order]
    lag = round(1 / online.novelty_of(windows.hop, windows.signals.shape[2] / windows.sfreq))
    steps = (scores[lag:] - scores[:-lag])[paths[lag:] == paths[:-lag]]
    if len(steps) < _FEWEST_WINDOWS / 2 or not steps.any():
        return np.nan
    return float(2 * scores.var(axis=0).sum() / (steps**2).mean(axis=0).sum())


def on_calibration(info: Info, seen: Windows) -> dict[str, str]:
    """For unlabelled windows that should hold every state."""
    files, states = seen.table["path"].nunique(), len(info["classes"])
    remedy = (
        "Unless every state is in there, the predictions will be wrong: add the other recordings, "
        "or fit with --baseline."
    )
    if 0 < files < states and info.get("one_state_per_recording") and seen.name != STREAM:
        return {
            "single-state": f"Each training recording holds one of {states} states, but the new "
            f"person has only {files}. {remedy}"
        }
    check = info.get("cluster_check")
    if check and files:
        ratio = variance_ratio(_values(seen) @ np.transpose(check["probe"]), seen)
        if ratio < check["limit"]:
            return {
                "one-cluster": "The calibration's windows form one cluster, where the training "
                f"people's states stand apart. {remedy}"
            }
    return {}


def signal_statistics(windows: Windows) -> Info:
    """Medians over the windows: of amplitudes and correlations, or of ready-made features."""
    if not windows.has_signals:
        values = _values(windows)
        return {"centre": np.median(values, axis=0).tolist(), "spread": values.std(axis=0).tolist()}
    signals = windows.signals[:: -(-len(windows) // _MOST_WINDOWS)].astype(float)
    products = signals @ signals.swapaxes(1, 2) / signals.shape[2]
    sizes = np.sqrt(np.einsum("wcc->wc", products)) + 1e-12
    pairs = np.triu_indices(signals.shape[1], 1)
    correlations = (products / sizes[:, None] / sizes[:, :, None])[:, pairs[0], pairs[1]]
    return {
        "amplitudes": np.median(sizes, axis=0).tolist(),
        "correlations": np.median(correlations, axis=0).round(3).tolist(),
    }


def on_recordings(info: Info, windows: Windows) -> dict[str, str]:
    """For cleaned later windows: names the recordings that are unlike the calibration."""
    known, found = info.get("signal_statistics"), []
    for path, rows in windows.table.groupby("path", sort=False).indices.items() if known else ():
        if len(rows) >= _FEWEST_WINDOWS / 2 and (how := _difference(known, windows[rows])):
            found.append(f"{path} ({how})")
    if not found:
        return {}
    return {
        "far-from-calibration": f"Unlike the calibration: {listing(found, 4)}. Predictions may be "
        "wrong throughout. Check the reference, gain and electrodes, or calibrate on this set-up."
    }


def _difference(known: Any, recording: Windows) -> str:
    own = {name: np.array(values) for name, values in signal_statistics(recording).items()}
    if not recording.has_signals:
        away = np.median(np.abs(own["centre"] - known["centre"]) / np.add(known["spread"], 1e-12))
        return f"its features lie {away:.0f} standard deviations away" * int(
            away > _MOST_DEVIATIONS
        )
    change = np.abs(own["correlations"] - known["correlations"])
    if change.size and change.mean() > _MOST_CHANGE + _CHANGE_PER_CHANNEL / len(recording.channels):
        return "its channels correlate otherwise, as under another reference"
    gain = np.median(own["amplitudes"] / known["amplitudes"])
    return "" if 1 / _MOST_GAIN < gain < _MOST_GAIN else f"{gain:.2g} times its amplitude"


def _values(windows: Windows) -> Float[np.ndarray, "window feature"]:
    signals = windows.signals
    values = decibels(signals, Layout.of(windows)) if windows.has_signals else signals
    return values.reshape(len(values), -1).astype(float)
