"""What models take as input, and how it is normalised per person."""
