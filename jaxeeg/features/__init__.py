"""What models take as input, and how it is normalised per person."""

from jaxeeg.features.alignment import euclidean_alignment
from jaxeeg.features.extraction import extract
from jaxeeg.features.images import scalp_images

__all__ = ["euclidean_alignment", "extract", "scalp_images"]
