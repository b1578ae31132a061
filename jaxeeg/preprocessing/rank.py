"""Spatial directions that a recording lacks, as after ICA cleaning or interpolation.

A classifier finds such a gap at once. If it differs between recordings, it tells them apart.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.windows import Signals, Windows
from jaxeeg.errors import require

Matrix = Float[np.ndarray, "channel channel"]
# A direction is empty if its power is this many times below the next one's, and is as small as the
# rounding of a 16-bit file: both in µV² and beside the typical channel.
_GAP, _MOST_POWER, _MOST_SHARE = 20.0, 0.1, 1e-3
# With fewer independent samples for each channel, directions look empty by chance.
_SAMPLES_PER_CHANNEL = 8


class Spectrum(NamedTuple):
    """The eigenvalues and null space of a spatial covariance.

    Attributes:
        floor: The power that rounding has left in the `empty` directions.
        blur: The sine of the angle by which that may have turned them.
    """

    covariance: Matrix
    empty: Float[np.ndarray, "channel direction"]
    floor: float
    blur: float

    @classmethod
    def of(cls, covariance: Matrix) -> "Spectrum":
        values, vectors = np.linalg.eigh(covariance)
        values = np.maximum(values, 1e-12 * values[-1])
        small = values[:-1] < min(_MOST_POWER, _MOST_SHARE * np.median(covariance.diagonal()))
        count = np.flatnonzero(small & (values[1:] >= _GAP * values[:-1])).max(initial=-1) + 1
        floor = values[:count].max(initial=0)
        return cls(covariance, vectors[:, :count], floor, np.sqrt(floor / values[count]))

    def lacks_what_is_in(self, other: "Spectrum") -> bool:
        """A common average reference leaves the same gap in both, and so does not count."""
        theirs = np.linalg.eigvalsh(self.empty.T @ other.covariance @ self.empty).max(initial=0)
        least = 0.1 * _MOST_SHARE * np.median(other.covariance.diagonal())
        return bool(theirs > max(_GAP * self.floor, _GAP * other.floor, least))


def covariance_of(signals: Signals) -> Matrix:
    samples = np.concatenate(signals, axis=1, dtype=float)
    return samples @ samples.T / samples.shape[1]


def fewest_windows(windows: Windows) -> int:
    """How many windows it takes to estimate the rank."""
    independent = 2 * (windows.band[1] - windows.band[0]) * windows.signals.shape[2] / windows.sfreq
    return int(np.ceil(_SAMPLES_PER_CHANNEL * len(windows.channels) / independent))


def fit(seen: Windows) -> Matrix | None:
    """The projection onto the subspace that a person's recordings share. None at full rank."""
    basis = np.eye(len(seen.channels))
    for covariance in _covariances(seen):
        spectrum = Spectrum.of(covariance)
        if spectrum.empty.size and basis.size:
            directions, sines, _ = np.linalg.svd(basis.T @ spectrum.empty)
            basis = basis @ directions[:, np.sum(sines > 3 * spectrum.blur + 0.01) :]
    require(
        basis.shape[1] >= min(2, len(basis)),
        f"The recordings of {''.join(seen.subjects) or 'the target'} have next to no direction in "
        "common, so --match-rank would leave nothing. Clean them together, or not at all.",
    )
    return None if basis.shape[1] == len(basis) else basis @ basis.T


def apply(projection: Matrix | None, signals: Signals) -> Signals:
    return signals if projection is None else (projection @ signals).astype(np.float32)


def matched(windows: Windows) -> Windows:
    """Ready-made windows, with each person's projected onto their own shared subspace."""
    require(windows.has_signals, "--match-rank needs signals, and these data have none.")
    signals = windows.signals.copy()
    for rows in windows.table.groupby("subject").indices.values():
        signals[rows] = apply(fit(windows[rows]), signals[rows])
    return replace(windows, signals=signals, cleaning=replace(windows.cleaning, match_rank=True))


def _covariances(windows: Windows) -> Iterator[Matrix]:
    """Of each recording, and then of its parts: a file may be joined from separate cleanings."""
    size = fewest_windows(windows)
    recordings = [
        rows[np.argsort(windows.table["onset"].to_numpy()[rows], kind="stable")]
        for rows in windows.table.groupby("path").indices.values()
        if len(rows) >= size
    ]
    recordings.sort(key=lambda rows: windows.fingerprints[rows].min())
    parts = (part for rows in recordings for part in np.array_split(rows, len(rows) // size))
    return (covariance_of(windows.signals[rows]) for rows in (*recordings, *parts))
