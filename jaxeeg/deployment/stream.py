"""Predicting from live samples."""

import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.recording import MICROVOLTS
from jaxeeg.data.windows import Signals
from jaxeeg.deployment.person import recentring_info, stored_recentring
from jaxeeg.errors import listing, require
from jaxeeg.evaluation import online
from jaxeeg.evaluation.smoothing import is_recent
from jaxeeg.preprocessing.filters import Samples
from jaxeeg.preprocessing.pipeline import OnlineCleaner, State
from jaxeeg.preprocessing.streaming import Window, Windower
from jaxeeg.preprocessing.windowing import unit_mistake, window_count
from jaxeeg.settings import Smoothing
from jaxeeg.store.files import Folder

if TYPE_CHECKING:
    from jaxeeg.deployment.model import Model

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
        stamp: The time of the window's last sample, if `push` was given stamps.
    """

    problem: str = ""
    interpolated: tuple[str, ...] = ()
    stamp: float | None = None

    @property
    def usable(self) -> bool:
        """Whether every channel had the size of EEG."""
        return not self.problem


class Stream:
    """Gives what `Model.predict` gives for the same samples, however they are cut into chunks.

    `Model.stream` makes one. Its memory does not grow with time. It can be pickled, and then goes
    on from the next sample.
    """

    def __init__(
        self,
        model: "Model",
        windower: Windower,
        cleaner: OnlineCleaner,
        over_time: Smoothing,
        calibrate: float,
    ) -> None:
        self._windower, self._clean, self._over_time = windower, cleaner, over_time
        self._how = how = windower.how
        self._factor, self._last_end, self._warned, self._withheld = 1.0, 0.0, False, ""
        self._recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        self._past: deque[tuple[float, np.ndarray]] = deque()
        self._calibration: list[np.ndarray] = []
        self._wanted = max(window_count(round(calibrate * how.sfreq), how), 1) if calibrate else 0
        self._clock: float | None = None
        self._use(model)

    @property
    def reason(self) -> str:
        """Why no prediction has come for a long while, or ""."""
        silence = self._windower.seconds - self._last_end
        if silence > _PATIENCE * max(self._how.window, self._how.hop or 0):
            failing = self._windower.failing
            cause = f"flat or non-finite at {listing(failing)}" if failing else "broken by gaps"
            cause = self._withheld if self._withheld and not failing else cause
            return f"No window for {silence:.0f} s: the signal is {cause}."
        if self._wanted:
            return f"Calibrating, with {len(self._calibration)} of {self._wanted} windows."
        return ""

    @property
    def is_calibrating(self) -> bool:
        """Whether it still gathers the windows that `calibrate` asked for."""
        return bool(self._wanted)

    def push(self, samples: Samples, stamp: float | None = None) -> list[Prediction]:
        """Add samples, shaped channel × time. Returns the windows that they complete.

        `stamp` is the last sample's time on any clock, on which the predictions are then stamped.
        """
        windows = self._windower.push(samples)
        self._clock = None if stamp is None else stamp - self._windower.seconds
        return self._predicted(windows)

    def skip(self, seconds: float) -> list[Prediction]:
        """Say that so many seconds of samples were lost. No window or filter spans the gap."""
        require(seconds >= 0, f"A gap cannot last {seconds} s.")
        return self._predicted(self._windower.skip(seconds))

    def close(self) -> list[Prediction]:
        """End the stream. Returns any window that was waiting for one more sample."""
        return self._predicted(self._windower.close())

    def save(self, out: Folder) -> None:
        """Save the model as it is now, in a new folder. Its streams go on from this alignment."""
        require(not self._wanted, "The stream's calibration is not finished, so nothing is saved.")
        info = self._model.info
        if self._recentring:
            info = info | recentring_info(self._recentring, resumable=True) | {"online": True}
        replace(self._model, info=info).save(out)

    def _use(self, model: "Model") -> None:
        self._model, self._state = model, model._state
        follows = self._over_time.online and not self._wanted
        self._recentring = stored_recentring(model.info) if follows else None
        shape = 1, len(model.channels), model._layout.samples
        model._classify(np.zeros(shape, np.float32))  # compiles

    def _predicted(self, windows: Sequence[Window]) -> list[Prediction]:
        predictions = []
        for onset, samples in windows:
            given, state = self._in_microvolts(samples)[None], self._state
            if self._wanted:  # the state is still another person's
                state = State(limit=None if self._how.reject == "auto" else state.limit)
            cleaned = self._clean(state, given)
            bad = tuple(compress(self._windower.channels, cleaned.bad[0]))
            if not cleaned.kept[0]:
                too_large = f"over {state.limit or 0:.0f} µV from peak to peak"
                self._withheld = f"bad at {listing(bad)}" if cleaned.spoilt[0] else too_large
                continue
            self._last_end, self._warned, self._withheld = onset + self._how.window, False, ""
            problem = self._problem(cleaned.signals[0])
            if not self._wanted:
                own = self._model._classify(cleaned.signals)[0]
                predictions.append(self._prediction(onset, own, problem))
                predictions[-1].interpolated = bad
            elif not problem:
                self._calibrate_on(given)
        if not self._warned and self.reason.startswith("No window"):
            self._warned = True
            warnings.warn(self.reason, stacklevel=3)
        return predictions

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
        sizes, channels = signals.std(axis=1), self._windower.channels
        found = {"too large": sizes > _USABLE[1], "too small": sizes < _USABLE[0]}
        faults = {fault: list(compress(channels, at)) for fault, at in found.items() if at.any()}
        return "; ".join(f"{fault} at {listing(names)}" for fault, names in faults.items())

    def _calibrate_on(self, window: Signals) -> None:
        self._calibration.append(window)
        if len(self._calibration) == self._wanted:
            signals, self._wanted, self._calibration = np.concatenate(self._calibration), 0, []
            self._use(self._model._for_signals(signals))
            for text in self._model.cautions.values():
                warnings.warn(text, stacklevel=4)

    def _prediction(self, onset: float, own: np.ndarray, problem: str) -> Prediction:
        if self._recentring:
            novelty = online.novelty_of(self._how.hop, self._how.window)
            self._recentring, own = online.step(self._recentring, own, novelty)
        self._past.append((onset, own))
        while not is_recent(onset - self._past[0][0], self._over_time.smooth):
            self._past.popleft()
        mean = np.mean([each for _, each in self._past], axis=0)
        prediction = Prediction(onset, self._model.classes[mean.argmax()], mean)
        prediction.problem = problem
        if self._clock is not None:
            prediction.stamp = self._clock + onset + self._how.window
        return prediction
