"""What models take as input, and how it is normalised per person."""

from jaxeeg.features.alignment import euclidean_alignment
from jaxeeg.features.images import scalp_images
from jaxeeg.features.sets import extract

__all__ = ["euclidean_alignment", "extract", "scalp_images"]
