"""What models take as input, and how it is normalised per person."""

from jaxeeg.features.images import scalp_images

__all__ = ["scalp_images"]
