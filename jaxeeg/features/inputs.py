"""The kinds of input that a model can ask for."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np
from jaxtyping import Array, Float

from jaxeeg.compiling import in_chunks
from jaxeeg.errors import require, unknown
from jaxeeg.features import alignment, images, spectra
from jaxeeg.features.alignment import Moments

if TYPE_CHECKING:
    from jaxeeg.data.windows import Windows

FOR_FEATURES = (
    "These data are ready-made features. Leave out --model, or choose dense or features; a network "
    "of your own needs input_kind = 'features'."
)


class Layout(NamedTuple):
    """What a set of windows looks like, in plain values that a checkpoint can hold."""

    channels: list[str]
    positions: list[list[float] | None]
    sfreq: float
    band: list[float]
    samples: int
    reference: str = "recorded"
    causal: bool = False
    band_powers: bool = False
    features: bool = False

    @classmethod
    def of(cls, windows: "Windows") -> "Layout":
        positions = [at.tolist() if np.isfinite(at).all() else None for at in windows.positions]
        return cls(
            channels=list(windows.channels),
            positions=positions,
            sfreq=float(windows.sfreq),
            band=[float(edge) for edge in windows.band],
            samples=windows.signals.shape[2],
            reference=windows.reference,
            causal=windows.causal,
            band_powers=windows.band_powers,
            features=windows.features,
        )


class Input(NamedTuple):
    """How windows become a model's input.

    `extract` runs once for all folds, on each window by itself. Whatever depends on the fold is
    in a small normaliser, which `apply` uses on the device as each batch is drawn. By default
    each value is z-scored.

    Attributes:
        align: The normaliser of one domain, from its own moments.
        standardise: The normaliser of all domains when none is aligned, from the sources' moments.
        apply: (normaliser, one window's values) to the model's input.
    """

    extract: Callable[[Float[np.ndarray, "window channel time"]], Float[np.ndarray, "window ..."]]
    moments: Callable[[Float[np.ndarray, "window ..."]], Moments] = alignment.feature_moments
    align: Callable[[Moments], Float[np.ndarray, "..."]] = alignment.z_scorer
    standardise: Callable[[Moments], Float[np.ndarray, "..."]] = alignment.z_scorer
    apply: Callable[[Any, Any], Float[Array, "..."]] = alignment.z_score

    def fit(self, values: Float[np.ndarray, "window ..."], aligned: bool = True) -> np.ndarray:
        """The normaliser of one domain's `values`, or if not `aligned` of the pooled sources'."""
        normaliser_of = self.align if aligned else self.standardise
        return normaliser_of(self.moments(values)).astype(np.float32)


def _waveform(layout: Layout, pixels: int) -> Input:
    """channel × time"""
    require_signals(layout)
    return Input(
        extract=lambda signals: signals,
        moments=alignment.spatial_moments,
        align=alignment.whitener,
        standardise=alignment.rescaler,
        apply=alignment.mix_channels,
    )


def _spectrum(layout: Layout, pixels: int) -> Input:
    """channel × 27 frequencies"""
    require_signals(layout)
    return Input(in_chunks(partial(spectra.log_spectrum, sfreq=layout.sfreq)))


def feature_values(layout: Layout) -> Callable[[np.ndarray], np.ndarray]:
    """Ready-made values as they are, and of signals their log spectrum."""
    return np.asarray if layout.features or layout.band_powers else _spectrum(layout, 0).extract


def _images(kind: images.Kind, layout: Layout, pixels: int) -> Input:
    """Only values at the electrodes are kept. Images are drawn for one batch at a time."""
    require(not layout.features, FOR_FEATURES)
    positions = positions_in(layout)
    draw = images.painter(layout.channels, positions, pixels)

    def from_band_powers(values: np.ndarray) -> np.ndarray:
        return values if kind == "volume" else values.reshape(*values.shape[:2], -1, 3)

    from_signals = in_chunks(images.electrode_powers(kind, positions, layout.sfreq))
    return Input(
        extract=from_band_powers if layout.band_powers else from_signals,
        apply=lambda scorer, values: draw(alignment.z_score(scorer, values)),
    )


def input_for(model: Any, layout: Layout) -> Input:
    """What a network declares as its `input_kind` and `pixels`."""
    kind = getattr(model, "input_kind", "waveform")
    if kind not in INPUTS:
        raise unknown("input_kind", kind, INPUTS)
    return INPUTS[kind](layout, getattr(model, "pixels", 32))


def positions_in(layout: Layout) -> Float[np.ndarray, "channel 3"]:
    return np.array([each or [np.nan] * 3 for each in layout.positions])


def require_signals(layout: Layout) -> None:
    require(not layout.features, FOR_FEATURES)
    require(
        not layout.band_powers,
        "These data hold band powers and no signals. Choose a model that takes scalp images, "
        "such as --model convlstm.",
    )


INPUTS: dict[str, Callable[[Layout, int], Input]] = {
    "waveform": _waveform,
    "spectrum": _spectrum,
    "features": lambda layout, pixels: Input(feature_values(layout)),
    **{kind: partial(_images, kind) for kind in get_args(images.Kind)},
}
