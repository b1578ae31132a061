"""Simulated workload EEG, for demonstrations and tests. It proves nothing about brains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.data.recording import Recording, Stretch
from jaxeeg.electrodes import positions_of
from jaxeeg.errors import require

CHANNELS = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
_LEVELS = {
    2: ("low", "high"),
    3: ("low", "medium", "high"),
    4: ("low", "medium", "high", "very-high"),
}
_SFREQ = 128.0
_BACKGROUND_SOURCES = 30
# Where each rhythm arises, its amplitude in µV, and its change in log amplitude over all loads.
_RHYTHM_SITES = ("Fz", "P3", "P4", "Oz")
_RHYTHM_AMPLITUDES = np.array([7.0, 9.0, 9.0, 8.0])
_LOAD_EFFECTS = np.array([0.9, -0.8, -0.8, 0.0])


class _Head(NamedTuple):
    """One person on one day. The rhythms are the first sources."""

    mixing: Float[np.ndarray, "channel source"]
    peaks: Float[np.ndarray, "rhythm"]
    effects: Float[np.ndarray, "rhythm"]
    slope: float


def simulate(
    subjects: int = 10, sessions: int = 3, levels: int = 3, seconds: float = 30.0, seed: int = 0
) -> Iterator[tuple[Recording, tuple[Stretch, ...]]]:
    """One recording of `seconds` for each subject, session and workload level.

    Frontal theta rises and parietal alpha falls with load, over 1/f noise. A person's data do not
    depend on how many other people or sessions are asked for.
    """
    require(levels in _LEVELS, f"simulated has 2 to 4 levels, not {levels}.")
    require(min(subjects, sessions) >= 1, "simulated needs at least one subject and session.")
    require(seconds >= 1, f"simulated recordings last at least 1 s, not {seconds:g}.")
    require(seed >= 0, f"The seed of simulated cannot be negative ({seed}).")
    require(
        subjects * sessions * levels * seconds <= 3.6e6,
        "simulated makes at most 1,000 hours of EEG. Ask for fewer subjects, sessions or seconds.",
    )
    for subject in range(1, subjects + 1):
        for session in range(1, sessions + 1):
            day = np.random.default_rng([seed, subject, session])
            head = _head(np.random.default_rng([seed, subject, 0]), day)
            for load, label in zip(np.linspace(-0.5, 0.5, levels), _LEVELS[levels], strict=True):
                samples = _samples(head, load, round(seconds * _SFREQ), day)
                path = f"simulated/S{subject:02}-{session}-{label}"
                stretch = Stretch(f"S{subject:02}", str(session), label)
                yield Recording(path, samples, _SFREQ, CHANNELS), (stretch,)


def _head(person: np.random.Generator, day: np.random.Generator) -> _Head:
    def vary(shape: int | tuple[int, ...], by_person: float, by_day: float) -> np.ndarray:
        return person.normal(0, by_person, shape) + day.normal(0, by_day, shape)

    background = person.normal(size=(_BACKGROUND_SOURCES, 3))
    background[:, 2] = np.abs(background[:, 2])
    sites = np.vstack([_unit(positions_of(_RHYTHM_SITES)), _unit(background)])
    sites = _unit(sites + vary(sites.shape, 0.12, 0.03))
    electrodes = _unit(positions_of(CHANNELS) + day.normal(0, 0.002, (len(CHANNELS), 3)))
    # A source's potential fades with the angle to the electrode, as through a blurring skull.
    spread = np.exp((electrodes @ sites.T - 1) / 0.25)
    amplitudes = np.concatenate([_RHYTHM_AMPLITUDES, np.full(_BACKGROUND_SOURCES, 5.0)])
    amplitudes *= np.exp(vary(len(sites), 0.4, 0.08))
    gains = np.exp(vary((len(CHANNELS), 1), 0.2, 0.05) + vary(1, 0.35, 0.06))
    theta, alpha = np.array([6.0, 10.0]) + vary(2, 0.7, 0.2)
    return _Head(
        mixing=gains * spread * amplitudes,
        peaks=np.array([theta, alpha, alpha, alpha]),
        effects=_LOAD_EFFECTS * np.exp(vary(len(_LOAD_EFFECTS), 0.25, 0.1)),
        slope=1.0 + vary(1, 0.15, 0.05).item(),
    )


def _samples(
    head: _Head, load: float, count: int, random: np.random.Generator
) -> Float[np.ndarray, "channel time"]:
    frequencies = np.fft.rfftfreq(count, 1 / _SFREQ)

    def noise(gains: Float[np.ndarray, "source frequency"]) -> Float[np.ndarray, "source time"]:
        white = np.fft.rfft(random.normal(size=(len(gains), count)))
        return np.fft.irfft(white * gains / np.sqrt(np.mean(gains**2, 1, keepdims=True)), count)

    rhythms = noise(np.exp(-0.5 * (frequencies - head.peaks[:, None]) ** 2))
    # Rhythms wax and wane whatever the load, so that single windows are ambiguous.
    waxing = noise(np.tile(np.exp(-0.5 * (frequencies / 0.3) ** 2), (len(rhythms), 1)))
    rhythms *= np.exp(load * head.effects[:, None] + 0.2 * waxing)
    pink = np.maximum(frequencies, 0.5) ** (-head.slope / 2)
    sources = np.vstack([rhythms, noise(np.tile(pink, (_BACKGROUND_SOURCES, 1)))])
    return head.mixing @ sources + 2.5 * noise(np.tile(pink, (len(CHANNELS), 1)))


def _unit(vectors: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, "n 3"]:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
