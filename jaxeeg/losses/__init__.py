"""Losses and kernels: pure functions that work under jit, vmap and grad."""

from jaxeeg.losses.classification import cross_entropy
from jaxeeg.losses.discrepancy import lmmd, mmd
from jaxeeg.losses.kernels import gaussian_kernel, multi_gaussian_kernel, squared_distances

__all__ = [
    "cross_entropy",
    "gaussian_kernel",
    "lmmd",
    "mmd",
    "multi_gaussian_kernel",
    "squared_distances",
]
