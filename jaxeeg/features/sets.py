"""Feature sets, which take the place of a model where no network is trained, and `extract`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32, Int

from jaxeeg.compiling import BRIEF, Program, in_chunks
from jaxeeg.errors import require
from jaxeeg.features import covariances, ica, images, inputs, spectra
from jaxeeg.features.alignment import (
    feature_moments,
    spatial_moments,
    whitener,
    with_shared_spread,
    z_score,
    z_scorer,
)
from jaxeeg.features.inputs import Layout, require_signals
from jaxeeg.specs import parse_spec

if TYPE_CHECKING:
    import flax.linen as nn

    from jaxeeg.data.windows import Windows

Values = Float[np.ndarray, "window ..."]
Features = Float[np.ndarray, "window feature"]
State = dict[str, Any]
# (function, inputs) to outputs, batched over whatever devices there are.
MapOver = Callable[[Callable[[Any], Any], Sequence[Any]], Sequence[Any]]


def one_by_one(function: Callable[[Any], Any], items: Sequence[Any]) -> Sequence[Any]:
    program = Program(function, BRIEF)
    return jax.device_get([program(jax.device_put(item)) for item in items])


_BANDS = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 40))
# Windows that a domain's Riemannian mean is estimated from, and descent steps towards it.
_MEAN_WINDOWS, _MEAN_STEPS = 256, 2


def as_they_are(features: Features, own: State, target: State) -> Features:
    return features


class FeatureSet(NamedTuple):
    """Windows to feature vectors, by way of a state that is fitted to a domain without labels.

    Attributes:
        extract: Signals to values, each window by itself.
        fit: The values of several domains to a state for each.
        transform: (state, values) to features.
        match: (features, their state, the target's state) to features in the target's order.
        typical: Several domains' states to one that can stand in for an unknown person's.
        borrow: (the target's state, a source's values) to a state for that source whose features
            are in the target's order already. If there is one, it takes the place of `match`.
        unaligned: Takes the place of `transform` where no domain is aligned.
    """

    extract: Callable[[Float[np.ndarray, "window channel time"]], Values]
    fit: Callable[[Sequence[Values], MapOver], Sequence[State]]
    transform: Callable[[State, Values], Features]
    match: Callable[[Features, State, State], Features] = as_they_are
    typical: Callable[[Sequence[State]], State] = lambda states: jax.tree.map(
        lambda *each: np.mean(each, axis=0), *states
    )
    borrow: Callable[[State, Values], State] | None = None
    unaligned: Callable[[State, Values], Features] | None = None

    def under(self, align: bool) -> "FeatureSet":
        return self if align or not self.unaligned else self._replace(transform=self.unaligned)

    def of_sessions(self, states: Sequence[State]) -> Sequence[State]:
        """The states of one person's sessions, after plain z-scores have shared their spreads."""
        if len(states) == 1 or set(states[0]) - {"trained_for"} != {"scorer"}:
            return states
        shared = with_shared_spread(np.stack([each["scorer"] for each in states]))
        return [each | {"scorer": x} for each, x in zip(states, shared, strict=True)]

    def features(
        self, states: Sequence[State], domains: Int[np.ndarray, "window"], values: Values
    ) -> Features:
        """Transform each window under its domain's state, into the order that was "trained_for"."""

        def of_domain(state: State, own: Values) -> Features:
            found = self.transform(state, own)
            return (
                self.match(found, state, state["trained_for"]) if "trained_for" in state else found
            )

        if len(states) == 1:
            return of_domain(states[0], values)
        parts = [of_domain(states[at], values[domains == at]) for at in np.unique(domains)]
        return np.concatenate(parts)[np.argsort(np.argsort(domains, kind="stable"))]


def band_power(layout: Layout) -> FeatureSet:
    """Log power of each channel in up to six bands, z-scored."""
    bands = [(int(np.ceil(low)), int(np.ceil(high)) - 1) for low, high in _bands(layout)]
    return FeatureSet(_log_band_powers(layout, bands), _fit_scorers, _scored)


def ready_made(layout: Layout) -> FeatureSet:
    """The data's own features, z-scored."""
    return FeatureSet(inputs.feature_values(layout), _fit_scorers, _scored)


def plain_signals(layout: Layout) -> FeatureSet:
    """The windows themselves, in µV or after Euclidean alignment, for pipelines such as CSP."""
    require_signals(layout)

    def fit(domains: Sequence[Values], map_over: MapOver) -> Sequence[State]:
        return [{"whitener": whitener(spatial_moments(each))} for each in domains]

    def transform(state: State, signals: Values) -> Features:
        return (state["whitener"] @ signals).astype(np.float32)

    return FeatureSet(np.asarray, fit, transform, unaligned=lambda state, signals: signals)


def pooled_image(layout: Layout) -> FeatureSet:
    """One 32 × 32 image of z-scored theta, alpha and beta power, averaged down to 8 × 8."""
    draw = images.painter(layout.channels, inputs.positions_in(layout), 32)

    def one(scorer: Array, values: Array) -> Array:
        return draw(z_score(scorer, values)).reshape(8, 4, 8, 4, 3).mean(axis=(1, 3)).ravel()

    pooled = in_chunks(jax.vmap(one, (None, 0)), shared=1)
    extract = _log_band_powers(layout, images.BANDS)
    return FeatureSet(extract, _fit_scorers, lambda state, values: pooled(state["scorer"], values))


def laplacian_power(layout: Layout) -> FeatureSet:
    """Log power of each channel at 2, 4, … 40 Hz after a Laplacian, z-scored."""
    return FeatureSet(inputs.INPUTS["volume"](layout, 4).extract, _fit_scorers, _scored)


def tangent(layout: Layout) -> FeatureSet:
    """Shrunk covariances in up to six bands, in the tangent space at their Riemannian mean."""
    require_signals(layout)
    bands = _bands(layout)

    def extract(signals: Array) -> Array:
        raw = covariances.band_covariances(signals, layout.sfreq, bands)
        return covariances.shrink(raw, layout.samples)

    def centre(domain: tuple[Array, Array]) -> State:
        mean = covariances.riemannian_mean(*domain, _MEAN_STEPS)
        return {"whitener": covariances.inverse_root(mean)}

    def fit(domains: Sequence[Values], map_over: MapOver) -> Sequence[State]:
        size = min(max(map(len, domains)), _MEAN_WINDOWS)
        padded = [
            (np.resize(each, (size, *each.shape[1:])), np.float32(np.arange(size) < len(each)))
            for each in domains
        ]
        return map_over(centre, padded)

    def transform(state: State, values: Array) -> Array:
        return covariances.tangent_vectors(values, state["whitener"]).reshape(len(values), -1)

    return FeatureSet(in_chunks(extract), fit, in_chunks(transform, shared=1, costly=True))


def ica_energy(layout: Layout, components: int = 30) -> FeatureSet:
    """The relative δ, θ, α and β energy of each domain's own independent components, z-scored."""
    return _on_components(layout, components, ica.relative_energies)._replace(borrow=None)


def ica_power(layout: Layout, components: int = 12) -> FeatureSet:
    """The log δ, θ, α and β energy of the target's independent components, z-scored."""
    return _on_components(
        layout, components, lambda x, sfreq: spectra.log_power(ica.band_energies(x, sfreq))
    )


def _on_components(
    layout: Layout, components: int, measure: Callable[[Array, float], Array]
) -> FeatureSet:
    require_signals(layout)
    require(components >= 2, f"ICA needs at least 2 components, not {components}.")
    count = min(components, len(layout.channels))

    @partial(in_chunks, shared=1)
    def energies(unmixing: Array, signals: Array) -> Array:
        return measure(jnp.matmul(unmixing, signals, precision="highest"), layout.sfreq)

    def state_of(unmixing: np.ndarray, signals: Values) -> State:
        scorer = z_scorer(feature_moments(energies(unmixing, signals)))
        return {"unmixing": unmixing, "scorer": scorer}

    def fit_one(signals: Values) -> State:
        return state_of(ica.unmixing_matrix(signals, count), signals)

    def match(features: Features, own: State, target: State) -> Features:
        order = ica.matching_order(own["unmixing"], target["unmixing"])
        return features.reshape(len(features), count, -1)[:, order].reshape(features.shape)

    return FeatureSet(
        np.asarray,
        lambda domains, map_over: list(map(fit_one, domains)),
        lambda state, signals: _scored(state, energies(state["unmixing"], signals)),
        match,
        lambda states: states[0],  # components that differ in order cannot be averaged
        lambda target, signals: state_of(target["unmixing"], signals),
    )


def _bands(layout: Layout) -> list[tuple[float, float]]:
    """The parts of the usual bands that the band-pass kept and the windows can resolve."""
    low, high = layout.band
    cut = [(max(start, low), min(stop, high)) for start, stop in _BANDS]
    finest = max(layout.sfreq / layout.samples, 1)
    bands = [(start, stop) for start, stop in cut if stop - start >= finest]
    require(bands, "No band from 1 to 40 Hz can be resolved. Lengthen --window or widen --band.")
    return bands


def _log_band_powers(
    layout: Layout, bands: Sequence[tuple[int, int]]
) -> Callable[[Values], Values]:
    if layout.band_powers:
        return lambda values: values.reshape(*values.shape[:2], -1, 3).mean(axis=2)
    return in_chunks(lambda x: spectra.log_power(spectra.band_powers(x, layout.sfreq, bands, 1.0)))


def _fit_scorers(domains: Sequence[Values], map_over: MapOver) -> Sequence[State]:
    return [{"scorer": z_scorer(feature_moments(each))} for each in domains]


def _scored(state: State, values: Any) -> Features:
    return np.asarray(z_score(state["scorer"], values), np.float32).reshape(len(values), -1)


FEATURE_SETS: dict[str, Callable[..., FeatureSet]] = {
    "band-power": band_power,
    "pooled-image": pooled_image,
    "laplacian-power": laplacian_power,
    "tangent": tangent,
    "ica-energy": ica_energy,
    "ica-power": ica_power,
    "features": ready_made,
    "signals": plain_signals,
}


def extract(
    windows: "Windows",
    model: "nn.Module | str",
    *,
    align: bool = True,
    fitted_on: Any = None,
    align_by: Literal["subject", "session"] = "subject",
) -> Float32[np.ndarray, "window ..."]:
    """Each window as `model` takes it, normalised as in a run. No labels are used.

    Args:
        windows: What `load_windows` returned.
        model: A Flax module, or the name of a feature set such as "tangent" or "band-power".
        align: Whether each subject is normalised by their own statistics, or all by the same.
        fitted_on: The rows that statistics may come from, as numbers or a mask. Default: all.
            To keep to a split, give its `source_rows` and `seen` together.
        align_by: Whether a subject's sessions are aligned together or each by itself. A run's
            `results` say which it took.

    Returns:
        An array with a row for each window.

    >>> import jaxeeg
    >>> windows = jaxeeg.load_windows("simulated:subjects=2,sessions=1,levels=2,seconds=10")
    >>> extract(windows, "band-power").shape
    (20, 114)
    """
    everything = np.arange(len(windows))
    allowed = everything if fitted_on is None else everything[fitted_on]
    features, states = _feature_set(model, Layout.of(windows), align), list[State]()
    values = features.extract(windows.signals)
    groups = windows.table.groupby("subject").indices if align else {windows.name: everything}
    require(align_by in ("subject", "session"), "align_by is 'subject' or 'session'.")
    sessions = (
        windows.table["session"].to_numpy() if align and align_by == "session" else 0 * everything
    )
    parts = []
    for name, rows in groups.items():
        names, domains = np.unique(sessions[rows], return_inverse=True)
        own = [np.intersect1d(rows[domains == at], allowed) for at in range(len(names))]
        whose = name if len(own) == 1 else f"one session of {name}"
        require(
            all(map(len, own)), f"fitted_on holds no window of {whose} to take statistics from."
        )
        found = features.fit([values[windows.in_content_order(x)] for x in own], one_by_one)
        states += features.of_sessions(found)
        ordered = [each | {"trained_for": states[0]} for each in states[-len(found) :]]
        parts.append(features.features(ordered, domains, values[rows]))
    return np.concatenate(parts, dtype=np.float32)[np.argsort(np.concatenate([*groups.values()]))]


def _feature_set(model: "nn.Module | str", layout: Layout, align: bool) -> FeatureSet:
    """The named feature set, or a network's input in the form of one."""
    if isinstance(model, str):
        spec = parse_spec("feature set", model, FEATURE_SETS)
        return FEATURE_SETS[spec.name](layout, **spec.options).under(align)
    kind = inputs.input_for(model, layout)
    apply = in_chunks(jax.vmap(kind.apply, (None, 0)), shared=1)
    return FeatureSet(
        kind.extract,
        lambda domains, map_over: [{"normaliser": kind.fit(each, align)} for each in domains],
        lambda state, values: apply(state["normaliser"], values),
    )
