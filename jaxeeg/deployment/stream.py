"""Predicting from live samples."""

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.cleaning import unit_mistake
from jaxeeg.data.filters import Samples
from jaxeeg.data.loading import referenced
from jaxeeg.data.quality.rejection import peak_to_peak
from jaxeeg.data.recording import MICROVOLTS
from jaxeeg.deployment.cutter import Cutter, Piece
from jaxeeg.deployment.mending import Mender
from jaxeeg.errors import listing, require
from jaxeeg.evaluation.smoothing import is_recent
from jaxeeg.settings import Preprocessing

Signals = Float[np.ndarray, "window channel time"]
# A channel's spread within a window, in µV. Blinks stay below the upper limit.
_USABLE = (0.2, 200.0)
# Windows that the unit is judged by, and steps without a window after which a reason is given.
_RECENT, _PATIENCE = 15, 3


class _Values(NamedTuple):
    onset: float
    predicted: str
    probabilities: Float[np.ndarray, "classes"]


class Prediction(_Values):
    """Unpacks into its first three attributes.

    Attributes:
        onset: In seconds from the first sample.
        predicted: The likeliest class.
        probabilities: In the order of the model's classes.
        problem: What was wrong with the signal, or "".
        interpolated: The channels that were bad in this window, and were replaced.
    """

    problem: str = ""
    interpolated: tuple[str, ...] = ()

    @property
    def usable(self) -> bool:
        """Whether every channel had the size of EEG."""
        return not self.problem


class Live(NamedTuple):
    """What a stream needs of a model. `calibrated` takes windows that are not yet cleaned."""

    classes: tuple[str, ...]
    classify: Callable[[Signals], Float[np.ndarray, "window classes"]]
    calibrated: Callable[[Signals], "Live"]
    limit: float | None


class Stream:
    """Gives what `Model.predict` gives for the same samples, however they are cut into chunks.

    `Model.stream` makes one. Its memory does not grow with time.
    """

    def __init__(
        self,
        model: Live,
        cutter: Cutter,
        how: Preprocessing,
        smooth: float | None,
        calibrate: float,
    ) -> None:
        self._model, self._cutter, self._how, self._smooth = model, cutter, how, smooth
        self._factor, self._last_end, self._warned = 1.0, 0.0, False
        self._recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        self._past: deque[tuple[float, np.ndarray]] = deque()
        self._calibration: list[np.ndarray] = []
        self._wanted = int(max(calibrate - how.window, 0) * how.sfreq / how.hop_samples + 1) * bool(
            calibrate
        )
        layout = cutter.layout
        self._mender, self._withheld = Mender(layout) if how.repair else None, ""
        model.classify(np.zeros((1, len(layout.channels), layout.samples), np.float32))  # compiles

    @property
    def reason(self) -> str:
        """Why no prediction has come for a long while, or ""."""
        silence = self._cutter.seconds - self._last_end
        if silence > _PATIENCE * max(self._how.window, self._how.hop or 0):
            failing = self._cutter.failing
            cause = f"flat or non-finite at {listing(failing)}" if failing else "broken by gaps"
            cause = self._withheld if self._withheld and not failing else cause
            return f"No window for {silence:.0f} s: the signal is {cause}."
        if self._wanted:
            return f"Calibrating, with {len(self._calibration)} of {self._wanted} windows."
        return ""

    def push(self, samples: Samples) -> list[Prediction]:
        """Add samples, shaped channel × time. Returns the windows that they complete."""
        return self._predicted(self._cutter.push(samples))

    def skip(self, seconds: float) -> list[Prediction]:
        """Say that so many seconds of samples were lost. No window or filter spans the gap."""
        require(seconds >= 0, f"A gap cannot last {seconds} s.")
        return self._predicted(self._cutter.skip(seconds))

    def close(self) -> list[Prediction]:
        """End the stream. Returns any window that was waiting for one more sample."""
        return self._predicted(self._cutter.close())

    def _predicted(self, pieces: Sequence[Piece]) -> list[Prediction]:
        predictions = []
        for onset, samples in pieces:
            given = self._in_microvolts(samples)[None]
            window, bad, self._withheld = self._cleaned(given)
            if self._withheld:
                continue
            self._last_end, self._warned = onset + self._how.window, False
            problem = self._problem(window[0])
            if not self._wanted:
                own = self._model.classify(referenced(window, self._how))[0]
                predictions.append(self._prediction(onset, own, problem))
                predictions[-1].interpolated = bad
            elif not problem:
                self._calibrate_on(given)
        if not self._warned and self.reason.startswith("No window"):
            self._warned = True
            warnings.warn(self.reason, stacklevel=3)
        return predictions

    def _cleaned(self, window: Signals) -> tuple[Signals, tuple[str, ...], str]:
        """Repaired; with its bad channels, and why it gets no prediction, if so."""
        bad: tuple[str, ...] = ()
        if self._mender:
            window, found, lost = self._mender(window)
            bad = tuple(compress(self._cutter.layout.channels, found[0]))
            if lost[0]:
                return window, bad, f"bad at {listing(bad)}"
        limit = None if self._wanted and self._how.reject == "auto" else self._model.limit
        if limit is not None and peak_to_peak(referenced(window, self._how))[0] > limit:
            return window, bad, f"over {limit:.0f} µV from peak to peak"
        return window, bad, ""

    def _in_microvolts(self, samples: Samples) -> Samples:
        signals = samples * MICROVOLTS[self._how.unit or "uV"]
        self._recent.append(signals)
        factor = unit_mistake(np.array(self._recent))
        if self._how.unit:
            # Too large a signal may be a loose cap, which passes. Too small a one is no EEG.
            require(
                factor <= 1,
                f"The stream is far too small for EEG in {self._how.unit}. Check its unit.",
            )
        elif factor != self._factor and (factor >= 1 or len(self._recent) == 1):
            # One that grows too large later is disturbed, and has not changed its unit.
            self._factor = factor
            warnings.warn(
                f"The stream's size is not that of µV, so its values are multiplied by {factor:g}. "
                "Give its unit to be sure.",
                stacklevel=4,
            )
        return (signals * self._factor).astype(np.float32)

    def _problem(self, signals: Samples) -> str:
        sizes, channels = signals.std(axis=1), self._cutter.layout.channels
        found = {"too large": sizes > _USABLE[1], "too small": sizes < _USABLE[0]}
        return "; ".join(
            f"{fault} at {listing(list(compress(channels, at)))}"
            for fault, at in found.items()
            if at.any()
        )

    def _calibrate_on(self, window: Signals) -> None:
        self._calibration.append(window)
        if len(self._calibration) == self._wanted:
            self._model = self._model.calibrated(np.concatenate(self._calibration))
            self._wanted, self._calibration = 0, []

    def _prediction(self, onset: float, own: np.ndarray, problem: str) -> Prediction:
        self._past.append((onset, own))
        while not is_recent(onset - self._past[0][0], self._smooth):
            self._past.popleft()
        mean = np.mean([each for _, each in self._past], axis=0)
        prediction = Prediction(onset, self._model.classes[mean.argmax()], mean)
        prediction.problem = problem
        return prediction
