"""Losses and kernels: pure functions that work under jit, vmap, grad and jvp."""

from jaxeeg.losses.angular import angular_logits, fuse_levels
from jaxeeg.losses.association import association
from jaxeeg.losses.classification import (
    classifier_discrepancy,
    cross_entropy,
    domain_loss,
    reverse_gradient,
)
from jaxeeg.losses.discrepancy import (
    confidence_weighted,
    coral,
    linear_mmd,
    lmmd,
    mmd,
    pairwise_mmd,
)
from jaxeeg.losses.kernels import gaussian_kernel, multi_gaussian_kernel, squared_distances

__all__ = [
    "angular_logits",
    "association",
    "classifier_discrepancy",
    "confidence_weighted",
    "coral",
    "cross_entropy",
    "domain_loss",
    "fuse_levels",
    "gaussian_kernel",
    "linear_mmd",
    "lmmd",
    "mmd",
    "multi_gaussian_kernel",
    "pairwise_mmd",
    "reverse_gradient",
    "squared_distances",
]
