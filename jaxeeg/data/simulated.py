"""Simulated workload EEG, for demonstrations and tests. It proves nothing about brains."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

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
_BACKGROUND_SOURCES, _RHYTHMS = 30, 4
# Where each rhythm arises, its amplitude in µV, and its change in log amplitude over all loads.
_RHYTHM_SITES = ("Fz", "P3", "P4", "Oz")
_RHYTHM_AMPLITUDES = np.array([7.0, 9.0, 9.0, 8.0])
_LOAD_EFFECTS = np.array([0.9, -0.8, -0.8, 0.0])


Shift = Literal["none", "class", "sources", "drift", "moving", "scales"]
_UNLIKE_DAY = 2


class _Head(NamedTuple):
    """One person on one day. The rhythms are the first sources."""

    electrodes: Float[np.ndarray, "channel 3"]
    gains: Float[np.ndarray, "channel 1"]
    sites: Float[np.ndarray, "source 3"]
    widths: Float[np.ndarray, "source"]
    amplitudes: Float[np.ndarray, "source"]
    effects: Float[np.ndarray, "source"]
    peaks: Float[np.ndarray, "rhythm"]
    slope: float

    @property
    def mixing(self) -> Float[np.ndarray, "channel source"]:
        """A source's potential fades with the angle to the electrode, as through a skull."""
        spread = np.exp((self.electrodes @ self.sites.T - 1) / self.widths)
        return self.gains * spread * self.amplitudes


def simulate(
    subjects: int = 10,
    sessions: int = 3,
    levels: int = 3,
    seconds: float = 30.0,
    seed: int = 0,
    shift: Shift = "none",
    strength: float = 1.0,
) -> Iterator[tuple[Recording, tuple[Stretch, ...]]]:
    """One recording of `seconds` for each subject, session and workload level.

    Frontal theta rises and parietal alpha falls with load, over 1/f noise. A person's data do not
    depend on how many other people or sessions are asked for. `shift` adds a difference between
    people or days that a system claims to correct, at a `strength` from 0 to 1.
    """
    require(0 <= strength <= 1, f"The strength of simulated is from 0 to 1, not {strength:g}.")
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
            if shift != "none" and strength:
                person = np.random.default_rng([seed, subject, 0, 1])
                head = _SHIFTS[shift](head, strength, person, session)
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
    amplitudes = np.concatenate([_RHYTHM_AMPLITUDES, np.full(_BACKGROUND_SOURCES, 5.0)])
    amplitudes *= np.exp(vary(len(sites), 0.4, 0.08))
    gains = np.exp(vary((len(CHANNELS), 1), 0.2, 0.05) + vary(1, 0.35, 0.06))
    theta, alpha = np.array([6.0, 10.0]) + vary(2, 0.7, 0.2)
    effects = _LOAD_EFFECTS * np.exp(vary(_RHYTHMS, 0.25, 0.1))
    return _Head(
        electrodes=electrodes,
        gains=gains,
        sites=sites,
        widths=np.full(len(sites), 0.25),
        amplitudes=amplitudes,
        effects=np.append(effects, np.zeros(_BACKGROUND_SOURCES)),
        peaks=np.array([theta, alpha, alpha, alpha]),
        slope=1.0 + vary(1, 0.15, 0.05).item(),
    )


def _own_effects(person: np.random.Generator) -> Float[np.ndarray, "source"]:
    """A response to load in the background sources, which nobody else shares."""
    return np.append(np.zeros(_RHYTHMS), person.normal(0, 0.4, _BACKGROUND_SOURCES))


def _class_shift(head: _Head, strength: float, person: np.random.Generator, day: int) -> _Head:
    """DSAN: each class moves its own way, as the common response turns into the person's own."""
    own = 0.92 * strength
    return head._replace(effects=np.sqrt(1 - own**2) * head.effects + own * _own_effects(person))


def _unlike_sources(head: _Head, strength: float, person: np.random.Generator, day: int) -> _Head:
    """LA-MSDA: people differ in which rhythms respond, which way, and at what frequency."""
    effects = head.effects * (1 + strength * person.normal(size=len(head.effects)))
    return head._replace(
        effects=effects, peaks=head.peaks + strength * person.uniform(-2, 2, _RHYTHMS)
    )


def _drift(head: _Head, strength: float, person: np.random.Generator, day: int) -> _Head:
    """CSSA: the sources wander from day to day, and on one day the response is another."""
    own, steps = _own_effects(person), person.normal(0, 0.2, (day, *head.sites.shape))
    unlike = strength * (day == _UNLIKE_DAY)
    return head._replace(
        sites=_unit(head.sites + strength * steps.sum(axis=0)),
        effects=(1 - 2 * unlike) * head.effects + unlike * own,
    )


def _moving(head: _Head, strength: float, person: np.random.Generator, day: int) -> _Head:
    """CS-DASA: each person's sources are turned about the vertical axis, by any angle."""
    turn = Rotation.from_euler("z", strength * person.uniform(-180, 180), degrees=True)
    return head._replace(sites=turn.apply(head.sites))


def _scales(head: _Head, strength: float, person: np.random.Generator, day: int) -> _Head:
    """Fusion: the rhythms are focal, regional and widespread, and a person responds in one."""
    widths, effects = head.widths.copy(), (1 - strength) * head.effects
    widths[:3] *= np.array([1 / 4, 1, 4]) ** strength
    responding = person.integers(3)
    effects[responding] = head.effects[responding]
    return head._replace(widths=widths, effects=effects)


_SHIFTS: dict[str, Callable[[_Head, float, np.random.Generator, int], _Head]] = {
    "class": _class_shift,
    "sources": _unlike_sources,
    "drift": _drift,
    "moving": _moving,
    "scales": _scales,
}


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
    levels = load * head.effects[:, None]
    rhythms *= np.exp(levels[:_RHYTHMS] + 0.2 * waxing)
    pink = np.maximum(frequencies, 0.5) ** (-head.slope / 2)
    background = noise(np.tile(pink, (_BACKGROUND_SOURCES, 1))) * np.exp(levels[_RHYTHMS:])
    sources = np.vstack([rhythms, background])
    return head.mixing @ sources + 2.5 * noise(np.tile(pink, (len(CHANNELS), 1)))


def _unit(vectors: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, "n 3"]:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
