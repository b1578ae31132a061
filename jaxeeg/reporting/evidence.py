"""A method's activation patterns in sentences, with warnings of muscle and eye artefacts."""

from typing import NamedTuple

import numpy as np

from jaxeeg.errors import InputError, listing
from jaxeeg.evaluation.comparison import Entry
from jaxeeg.features import images
from jaxeeg.figures.maps import Evidence, draw_evidence, mean_evidence
from jaxeeg.formatting import joined
from jaxeeg.reporting import gallery

_HOW = {
    "pattern": "The maps are activation patterns: how each band's power at each electrode goes "
    "with the classifier's output over a target's scored windows, averaged over subjects. Weights "
    "would mislead, since they are also large where they cancel noise. A pattern is exact for a "
    "linear classifier, and shows the linear part of any other.",
    "gradient": "The maps are gradients: how the network's output changes with a little more "
    "power in one band at one electrode, in some of a target's scored windows, averaged over "
    "subjects. An electrode can count because it cancels noise.",
}
# Shares of the strongest value: for a band to be named, an electrode within it, and a warning.
_NAMED_BAND, _NAMED_ELECTRODE, _LEANED_ON = 0.33, 0.6, 0.75
# In degrees. The ring of Fp1, T7 and O1 is 72 from the vertex, and AF7 is 36 from the nose.
_RIM, _FOREHEAD = 66, 40
# In Hz: muscle outweighs the brain only above the first, and eyes only below the second.
_MUSCLE_FROM, _EYES_BELOW = 13, 8


class Section(NamedTuple):
    lines: list[str]
    warnings: list[str]
    how: str
    pictures: list[gallery.Picture]


def section(entry: Entry) -> Section:
    try:
        evidence = mean_evidence(entry)
    except InputError as error:
        return Section([str(error)], [], "", [])
    lines = leanings(evidence)
    warnings = artefacts(evidence, can_filter=not entry.run.info["data"]["band_powers"])
    if warnings is None:
        lines.append("Too few electrode positions or bands are known to look for artefacts.")
    elif not warnings:
        lines.append(
            "Neither the highest band at the scalp's rim nor the lowest at the forehead stands "
            "out. That does not rule out an artefact."
        )
    caption = f"{entry.name}: red where more power speaks for the class"
    pictures = gallery.pictures([(caption, lambda: draw_evidence(evidence))])
    return Section(lines, warnings or [], _HOW[evidence.kind], pictures)


def leanings(evidence: Evidence) -> list[str]:
    """For each class, its strongest bands with their strongest electrodes."""
    lines = []
    for name, values in zip(evidence.classes, evidence.maps, strict=True):
        sizes, parts = np.abs(values), []
        for band in np.argsort(-sizes.max(axis=0))[:3]:
            peak = values[sizes[:, band].argmax(), band]
            if abs(peak) > _NAMED_BAND * sizes.max():
                shares = values[:, band] / peak
                strong = np.argsort(-shares, kind="stable")[: np.sum(shares > _NAMED_ELECTRODE)]
                what = f"{band_name} at" if (band_name := list(evidence.bands)[band]) else "of"
                where = listing([evidence.channels[at] for at in strong], 4)
                parts.append(f"{'more' if peak > 0 else 'less'} {what} {where}")
        lines.append(
            f"Predictions of {name} go with {'; '.join(parts) or 'nothing in particular'}."
        )
    return lines


def artefacts(evidence: Evidence, can_filter: bool = True) -> list[str] | None:
    """Warnings, or None if electrodes or bands are too few to tell."""
    placed = np.isfinite(evidence.positions).all(axis=1)
    if placed.sum() < 2 or len(evidence.bands) < 2 or not evidence.has_edges:
        return None
    x, y = images.project(evidence.positions[placed]).T
    rim = np.degrees(np.hypot(x, y)) > _RIM
    forehead = rim & (np.degrees(np.abs(np.arctan2(x, y))) < _FOREHEAD)
    sizes, names = np.abs(evidence.maps).max(axis=0), np.array(evidence.channels)[placed]
    leaned_on, sizes = (sizes > _LEANED_ON * sizes.max())[placed], sizes[placed]

    def culprits(region: np.ndarray, band: int) -> str:
        """Empty unless the band is strong there, and stronger than elsewhere."""
        if not (strong := region & leaned_on[:, band]).any():
            return ""
        stands_out = region.all() or sizes[region, band].max() >= sizes[~region, band].max()
        return joined(names[strong][:6].tolist()) * bool(stands_out)

    (lowest, (bottom, above)), *_, (highest, (top, end)) = evidence.bands.items()
    lines, advice = [], " See whether the score holds with --band {:g} {:g}." * can_filter
    if top >= _MUSCLE_FROM and (where := culprits(rim, -1)):
        lines.append(
            f"It relies on the highest band ({highest}) at the scalp's rim ({where}), which "
            f"suggests muscle: jaw, neck or brow.{advice.format(bottom, top)}"
        )
    if bottom < _EYES_BELOW and (where := culprits(forehead, 0)):
        lines.append(
            f"It relies on the lowest band ({lowest}) at the forehead ({where}), which suggests "
            f"eyes: blinks or movements.{advice.format(above, end)}"
        )
    return lines
