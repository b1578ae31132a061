"""Early stopping on validation subjects: sources that are held out and treated as a target is."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxeeg.errors import require
from jaxeeg.learners.base import SAMPLE, AnyArray, Pool
from jaxeeg.learners.choosing import held_out_folds
from jaxeeg.learners.gradient.packing import Packed, Picks
from jaxeeg.methods.parts.classifiers import balanced
from jaxeeg.protocols.folds import Fold, Labels

# How often the validation subjects are scored in the course of training.
CHECKS = 20
_SHARE, _MOST = 0.2, 4


class Validation(NamedTuple):
    """What the device needs of each validation subject. The `weights` of all sum to 1."""

    normalisers: Float[AnyArray, "subject domain ..."]
    norm: Picks
    scored: Picks
    labels: Int[AnyArray, "subject window"]
    weights: Float[AnyArray, "subject window"]


def hold_out(fold: Fold) -> tuple[Fold, list[tuple[Fold, Labels]]]:
    """Take a fifth of the sources out of `fold`, and give each a fold in which it is the target."""
    require(
        len(fold.sources) > 1,
        "early_stopping holds out a source, so every fold needs at least two. Leave it out.",
    )
    # A labelled calibration is the last source, and is there to be trained on.
    calibration = fold.sources[-1] if fold.seen_labels is not None else np.zeros(0, int)
    held = []
    for _ in range(min(max(round(_SHARE * len(fold.sources)), 1), _MOST)):
        trials = held_out_folds(fold)
        held.append(min(trials, key=lambda each: bool(np.isin(each[0].scored, calibration).any())))
        left = held[-1][0].sources
        fold = fold.without([any(x is y for y in left) for x in fold.sources].index(False))
    target = ("seen", "scored", "stand_in")
    return fold, [
        (fold._replace(own=one.own and fold.own, **{x: getattr(one, x) for x in target}), labels)
        for one, labels in held
    ]


def validation(
    pool: Pool, pack: Callable[[Fold], Packed], held: Sequence[tuple[Fold, Labels]]
) -> Validation:
    """Take `SAMPLE` windows of each subject, and one batch for the batch-norm statistics."""

    def of_subject(fold: Fold, labels: Labels) -> Validation:
        packed, places = pack(fold), np.resize(pool.content_order(fold.scored), SAMPLE)
        weights = balanced(labels[places])
        return Validation(
            packed.normalisers,
            Picks(*(each[:1] for each in packed.norm)),
            Picks(*(each.ravel()[packed.sample] for each in packed.scored)),
            labels[places].astype(np.int32),
            np.float32(weights / weights.sum() / len(held)),
        )

    return jax.tree.map(lambda *each: np.stack(each), *(of_subject(*each) for each in held))
