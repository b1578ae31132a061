"""Predicting from live samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.cleaning import flat_samples, runs, shortest_flat, with_channels
from jaxeeg.data.filters import CausalFilter, Samples, rate_ratio
from jaxeeg.data.loading import referenced
from jaxeeg.data.rank import Matrix, projected
from jaxeeg.data.recording import of_channels
from jaxeeg.errors import require
from jaxeeg.learners.classifier import Classifier
from jaxeeg.settings import Preprocessing


class Prediction(NamedTuple):
    """`onset` is in seconds from the first sample; `probabilities` follow the model's classes."""

    onset: float
    predicted: str
    probabilities: Float[np.ndarray, "classes"]


class Stream:
    """Gives what `Model.predict` gives for the same samples, however they are cut into chunks.

    Flat and non-finite samples are left out, and the filters and windows start afresh after them.
    A sample may turn out to begin a flat stretch, so it is used once the next one differs.
    """

    def __init__(
        self,
        classifier: Classifier,
        how: Preprocessing,
        names: Sequence[str] | None,
        projection: Matrix | None,
    ) -> None:
        require(
            how.causal, "This model's filters look ahead in time. Fit it with --causal to stream."
        )
        require(how.rate, "A stream needs its rate.")
        layout = classifier.learner.layout
        self._classifier, self._how, self._rate = classifier, how, float(how.rate or 0)
        self._projection = projection
        self._ratio = rate_ratio("The stream", self._rate, how)
        names = list(layout.channels if names is None else names)
        # Reading the identity shows which rows, or mean of rows, each part of a recording is.
        identity = np.eye(len(names))
        probe = with_channels(
            of_channels("The stream", names, identity.__getitem__, self._rate, how),
            layout.channels,
            how,
        )
        self._width, self._rows = len(names), probe.samples.argmax(axis=1)
        self._mastoids = None
        if how.reference == "mastoids" and probe.mastoids is not None:
            self._mastoids = np.flatnonzero(probe.mastoids)
        self._raw, self._waiting = np.zeros((self._width, 0)), np.zeros((len(self._rows), 0))
        # Counted in samples from the first: where `_raw` starts, and how far it has been used.
        self._first = self._used = 0
        self._filter: CausalFilter | None = None
        self._closed = False
        self._outputs(np.zeros((1, len(self._rows), layout.samples)))  # compiles before it counts

    def push(self, samples: Samples) -> list[Prediction]:
        """Add samples in µV, shaped channel × time. Returns the windows that they complete."""
        samples = np.asarray(samples, float)
        require(not self._closed, "This stream is closed.")
        require(
            samples.ndim == 2 and len(samples) == self._width,
            f"A chunk is shaped ({self._width} channels, time), not {samples.shape}.",
        )
        self._raw = np.hstack([self._raw, samples])
        # Filtering costs as much for a few samples as for many, so it waits for a window's worth.
        unused = self._first + self._raw.shape[1] - self._used
        most = self._waiting.shape[1] + (unused + 1) * self._ratio + 1
        return self._advance() if most >= self._classifier.learner.layout.samples else []

    def close(self) -> list[Prediction]:
        """End the stream. Returns any window that was waiting for one more sample."""
        self._closed = True
        return self._advance()

    def _advance(self) -> list[Prediction]:
        samples, length = self._raw[self._rows], self._raw.shape[1]
        flat = flat_samples(samples, self._rate)
        settled = length
        if length and not self._closed:
            repeating = np.cumprod(samples[:, ::-1] == samples[:, -1:], axis=1).sum(axis=1)
            settled -= int(np.where(flat[:, -1], 0, repeating).max())
        if self._mastoids is not None:
            samples = samples - self._raw[self._mastoids].mean(axis=0)
        usable = ~(flat | ~np.isfinite(samples)).any(axis=0)
        begin, predictions = self._used - self._first, []
        for start, stop in runs(usable[begin:settled]) + begin:
            if start > begin or self._filter is None:
                self._filter = CausalFilter(self._rate, self._ratio, self._how.band)
                self._onset, self._count = (self._first + start) / self._rate, 0
                self._waiting = samples[:, :0]
            predictions += self._completed(self._filter(samples[:, start:stop]))
        if settled > begin and not usable[settled - 1]:
            self._filter = None
        self._used = self._first + max(settled, begin)
        # Enough stays to tell whether what comes next continues a flat stretch.
        spent = max(self._used - self._first - shortest_flat(self._rate), 0)
        self._raw, self._first = self._raw[:, spent:], self._first + spent
        return predictions

    def _completed(self, filtered: Samples) -> list[Prediction]:
        length = self._classifier.learner.layout.samples
        self._waiting = np.hstack([self._waiting, filtered])
        count = self._waiting.shape[1] // length
        if not count:
            return []
        windows = np.stack(np.split(self._waiting[:, : count * length], count, axis=1))
        self._waiting, self._count = self._waiting[:, count * length :], self._count + count
        return [
            Prediction(
                round(float(self._onset + index * length / self._how.sfreq), 6),
                self._classifier.classes[each.argmax()],
                each,
            )
            for index, each in enumerate(self._outputs(windows), self._count - count)
        ]

    def _outputs(
        self, windows: Float[np.ndarray, "window channel time"]
    ) -> Float[np.ndarray, "window classes"]:
        signals = projected(referenced(windows.astype(np.float32), self._how), self._projection)
        return self._classifier.learner.predict(self._classifier.weights, signals)["probabilities"]
