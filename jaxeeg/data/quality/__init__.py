"""Bad channels, artefacts and mains noise: finding them without labels, and what is done then."""
