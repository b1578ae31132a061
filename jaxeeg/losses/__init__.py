"""Losses and kernels: pure functions that work under jit, vmap, grad and jvp."""

from jaxeeg.losses.adversarial import domain_loss, reverse_gradient
from jaxeeg.losses.angular import angular_logits, fuse_levels
from jaxeeg.losses.association import association
from jaxeeg.losses.classification import cross_entropy
from jaxeeg.losses.disagreement import classifier_discrepancy
from jaxeeg.losses.discrepancy import confidence_weighted, lmmd, mmd, pairwise_mmd
from jaxeeg.losses.kernels import gaussian_kernel, multi_gaussian_kernel, squared_distances
from jaxeeg.losses.moments import coral, linear_mmd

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
