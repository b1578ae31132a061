"""Adapting the fitted default to one person's calibration windows, and predicting."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import softmax

from jaxeeg.errors import require
from jaxeeg.methods.parts import propagation
from jaxeeg.methods.parts.classifiers import Arrays, Features, Labels, Scores
from jaxeeg.methods.ridge import candidates, class_shares
from jaxeeg.methods.ridge.candidates import KEPT, MOST_CALIBRATION, Ensemble, Smoothers
from jaxeeg.methods.ridge.fitting import Fitted
from jaxeeg.methods.ridge.regression import OWN_WEIGHTS, blended, own_regression, with_constant


def adapt(
    fitted: Fitted,
    calibration: Features | None = None,
    labels: Labels | None = None,
    earlier: tuple[Features, Labels] | None = None,
) -> Arrays:
    """Apply test-time smoothing and re-centring for one person. Nothing is refitted to the sources.

    Args:
        fitted: What `fit` returned.
        calibration: The features of that person's calibration windows. The first 512 are used, so
            shuffle more. Without any, the result is the plain regression.
        labels: Theirs, for a labelled calibration. The sources needed a `labelled_split`.
        earlier: The features and labels of that person's earlier days, each aligned by itself. The
            sources needed `earlier` too.

    Returns:
        A dict of arrays, for `predict`.
    """
    weights, present = fitted["weights"], fitted["present"]
    x = np.zeros(0) if calibration is None else _checked(calibration, len(weights) - 1)
    codes = np.zeros((len(x[:MOST_CALIBRATION]), len(present)), np.float32)
    if labels is not None:
        require("taught" in fitted, "This model was not prepared for a person's labels.")
        require(
            len(labels) == len(x) > 0 and np.isin(labels, range(len(present))).all(),
            f"Each calibration window needs a label from 0 to {len(present) - 1}.",
        )
        codes = candidates.class_codes(np.asarray(labels, int)[:MOST_CALIBRATION], len(present))
    ensemble = Ensemble(**fitted["choice" if labels is None else "taught"])
    if "own_windows" in fitted:
        own = own_regression(*earlier, len(present)) if earlier else None
        weights = blended(weights, own, _own_weights(fitted, earlier))
    else:
        require(earlier is None, "This model was not prepared for a person's earlier days.")
    if len(x) and ensemble.shares.size > ensemble.plain_shares.size:
        x, shift = (
            x[:MOST_CALIBRATION],
            fitted.get("choice_shift" if labels is None else "taught_shift"),
        )
        scores = np.tensordot(with_constant(x), weights, 1)
        adapted = _collapsed(weights, present, ensemble, x, scores, codes)
        if shift:
            adapted = _for_class_shares(adapted, shift, ensemble.plain_shares @ scores, labels)
        return adapted
    slopes, offsets = candidates.nearest_centre(ensemble.centres[0], present)
    shares = ensemble.plain_shares * ensemble.shares.sum()
    linear = np.tensordot(weights, shares[:, None, None] * slopes.mT, 2)
    return {"linear": linear.astype(np.float32), "bias": shares @ offsets, "present": present}


def predict(adapted: Arrays, features: Features) -> Scores:
    """Each window's class probabilities, from its own features and the calibration alone.

    Args:
        adapted: What `adapt` returned.
        features: Window × feature, aligned as the calibration's were.

    Returns:
        Window × class. A class that the sources lack gets 0.
    """
    x = _checked(features, len(adapted["linear"]) - 1)
    logits = with_constant(x).astype(float) @ adapted["linear"] + adapted["bias"]
    if (calibration := adapted.get("anchors")) is not None:
        neighbours = propagation.nearest(calibration, x)
        logits += adapted["offsets"][neighbours].mean(axis=1)
        # A calibration window must not borrow from itself, so it has leave-one-out logits.
        radius = np.linalg.norm(calibration - calibration.mean(axis=0), axis=1).mean()
        seen = np.linalg.norm(x - calibration[neighbours[:, 0]], axis=1) < 1e-3 * radius
        logits[seen] = adapted["settled"][neighbours[seen, 0]]
    return softmax(np.where(adapted["present"], logits, -np.inf), axis=1).astype(np.float32)


def own_weight(fitted: Fitted, earlier: tuple[Features, Labels] | None, labelled: bool) -> float:
    """The mean weight that the candidates give to a person's earlier days."""
    shares = fitted["taught" if labelled else "choice"]["shares"].sum(axis=(0, 1))
    by_weight = shares.reshape(len(OWN_WEIGHTS), -1).sum(axis=1)
    return float(np.average(_own_weights(fitted, earlier), weights=by_weight))


def _own_weights(
    fitted: Fitted, earlier: tuple[Features, Labels] | None
) -> Float[np.ndarray, "weight"]:
    """With fewer labelled windows than the validation subjects had, the odds fall in proportion."""
    if earlier is None or len(np.unique(earlier[1])) < len(fitted["present"]):
        return 0 * OWN_WEIGHTS
    own = OWN_WEIGHTS * min(len(earlier[1]) / float(fitted["own_windows"]), 1)
    return own / (own + 1 - OWN_WEIGHTS)


def _for_class_shares(
    adapted: Arrays, shift: Arrays, scores: Scores, labels: Labels | None
) -> Arrays:
    """Add the bias for the calibration's class shares: those of its `labels`, or an estimate."""
    present, bias = adapted["present"], np.zeros_like(adapted["bias"])
    logits = adapted["settled"][:, present]
    if labels is None:
        shares = class_shares.estimate(scores[:, present], logits)
    else:
        counts = np.bincount(np.asarray(labels, int)[: len(logits)], minlength=len(present))[
            present
        ]
        shares = counts / max(counts.sum(), 1)
    bias[present] = class_shares.bias(shift, logits, shares)
    return adapted | {name: adapted[name] + bias for name in ("bias", "settled")}


def _collapsed(
    weights: Float[np.ndarray, "feature+1 penalty classes"],
    present: Bool[np.ndarray, "classes"],
    ensemble: Ensemble,
    x: Features,
    scores: Float[np.ndarray, "window penalty classes"],
    codes: Scores,
) -> Arrays:
    """Sum all candidates into one model, which is possible because each is affine in the views.

    A window's logits are then x · "linear" + "bias" + the mean of "offsets" over its nearest
    calibration windows ("anchors"). Those windows' own logits are "settled".

    Axes: r recentred, m mixture, v view, p penalty, c class, k score, n window.
    """
    mixtures, shares, centres, _ = ensemble
    smoothers, mask = Smoothers.of(x), np.ones(len(x), np.float32)
    views, factors = candidates.views_of(scores, smoothers.among_calibration, mask, codes)
    mixed = np.tensordot(mixtures, views, 1)
    centres = candidates.with_recentred(centres, mixed, mask, present, len(shares) > 1)
    slopes, offsets = candidates.nearest_centre(centres, present)
    # Logits = Σ views × gains + bias.
    gains = np.einsum("rmp,mv,rmpck->vpkc", shares, mixtures, slopes)
    bias = np.tensordot(shares, offsets, 3)

    scaled, mean = gains[1:] * factors[..., None, None], scores.mean(axis=0)
    kept = np.tensordot(KEPT, scaled, 1)  # the gain on a window's own centred score
    propagated, regressed = np.einsum("npk,vpkc->vnc", scores - mean, scaled[1:-1])
    personal = smoothers.regression @ (regressed + codes @ scaled[-1].sum(axis=0))
    linear = np.tensordot(weights, gains[0] + kept, 2) + np.pad(personal, ((0, 1), (0, 0)))
    return {
        "linear": linear.astype(np.float32),
        "bias": bias - np.tensordot(mean, kept, 2) - x.mean(axis=0) @ personal,
        "anchors": x,
        "offsets": smoothers.spreading @ propagated,
        "settled": np.einsum("vpkn,vpkc->nc", views, gains) + bias,
        "present": present,
    }


def _checked(features: Features, width: int) -> Features:
    x = np.asarray(features, np.float32)
    require(x.shape[1:] == (width,), f"Features must be window × {width}, not {x.shape}.")
    return x
