"""Checks of shapes, which broadcasting would otherwise hide. They cost nothing under jit."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxeeg.errors import require


def check_axes(name: str, values: Array, *axes: str) -> None:
    require(
        jnp.ndim(values) == len(axes),
        f"{name} must have the axes ({', '.join(axes)}), but has the shape {jnp.shape(values)}.",
    )


def check_shape(name: str, values: Array, shape: tuple[int, ...], meaning: str) -> None:
    require(
        jnp.shape(values) == shape,
        f"{name} must have the shape {shape}, {meaning}, not {jnp.shape(values)}.",
    )


def check_domains(source: Array, target: Array, least: int = 1) -> None:
    """Points along the first axis, at least so many on each side, and all of one shape."""
    shapes = jnp.shape(source), jnp.shape(target)
    found = f"Their shapes are {shapes[0]} and {shapes[1]}."
    require(
        all(shapes) and shapes[0][1:] == shapes[1][1:],
        f"source and target must hold one point in each row, with the same features. {found}",
    )
    require(
        min(len(source), len(target)) >= least,
        f"This loss needs at least {least} point{'s' * (least > 1)} on each side. {found}",
    )
