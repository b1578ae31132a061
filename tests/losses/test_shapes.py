from functools import partial

import jax
import numpy as np
import pytest
from numpy import ones

from jaxeeg import losses
from jaxeeg.errors import InputError

SOURCE, TARGET, LABELS = ones((3, 4)), ones((2, 4)), np.array([0, 1, 1])
DOMAINS, MASK = ones((2, 3, 4)), ones((2, 3))


@pytest.mark.parametrize(
    ("loss", "arguments", "message"),
    [
        (losses.lmmd, (SOURCE, TARGET, LABELS, ones((2, 2))), "source_classes.*one_hot"),
        (losses.lmmd, (SOURCE, TARGET, ones((3, 2)), LABELS[:2]), "target_classes.*one_hot"),
        (losses.lmmd, (SOURCE, TARGET, LABELS[:, None], LABELS[:2, None]), "one_hot"),
        (losses.lmmd, (SOURCE, TARGET, ones((2, 2)), ones((3, 2))), "each source point"),
        (losses.lmmd, (SOURCE, TARGET, ones((3, 2)), ones((2, 3))), "classes of source_classes"),
        (losses.lmmd, (SOURCE, ones((2, 5)), ones((3, 2)), ones((2, 2))), "same features"),
        (losses.mmd, (SOURCE, ones((2, 5))), "same features"),
        (losses.mmd, (ones(3), ones(2)), r"axes \(points, features\)"),
        (partial(losses.mmd, kernel=lambda points: points), (SOURCE, TARGET), "kernel's result"),
        (partial(losses.mmd, unbiased=True), (SOURCE, TARGET[:1]), "at least 2 points"),
        (losses.linear_mmd, (SOURCE, ones((2, 1))), "same features"),
        (losses.linear_mmd, (SOURCE, TARGET[:0]), "at least 1 point "),
        (losses.coral, (SOURCE, TARGET[:1]), "at least 2 points"),
        (losses.association, (SOURCE, TARGET, LABELS[:1]), "each source point"),
        (losses.pairwise_mmd, (DOMAINS, DOMAINS, MASK, MASK.T, 1.0), "right_mask"),
        (losses.pairwise_mmd, (DOMAINS, DOMAINS[..., :2], MASK, MASK, 1.0), "features of left"),
        (losses.gaussian_kernel, (DOMAINS,), "points must have the axes"),
        (losses.confidence_weighted, (DOMAINS,), "probabilities must have the axes"),
        (losses.classifier_discrepancy, (SOURCE,), "probabilities must have the axes"),
        (losses.cross_entropy, (SOURCE, LABELS[:1]), "one class for each row"),
        (losses.cross_entropy, (SOURCE, ones(3)), "must be integers"),
        (losses.cross_entropy, (SOURCE, LABELS, ones((3, 1))), "weights must have the shape"),
        (losses.domain_loss, (ones((3, 2)), ones(2)), "one logit for each window"),
        (losses.fuse_levels, (DOMAINS, ones((2, 1))), "one number for each level"),
        (losses.angular_logits, (SOURCE, ones((2, 4)), 1.0), "one row for each feature"),
    ],
)
def test_what_does_not_fit_is_refused(loss, arguments, message):
    with pytest.raises(InputError, match=message):
        jax.eval_shape(loss, *arguments)


@pytest.mark.parametrize("kind", [int, bool, np.uint8])
def test_one_hot_memberships_may_be_integers_or_booleans(kind):
    points, classes, loss = np.arange(6.0).reshape(3, 2), np.eye(2)[LABELS], jax.jit(losses.lmmd)
    expected = loss(points, points + 1, classes, classes)
    found = loss(points, points + 1, classes.astype(kind), classes.astype(kind))
    assert expected > 0 and found == pytest.approx(float(expected))
