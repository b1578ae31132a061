"""Independent components, their band energies, and matching them between domains."""

import hashlib
import warnings

import jax.numpy as jnp
import mne
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

_BANDS = ((1, 4), (4, 8), (8, 14), (14, 30))
_MOST_SAMPLES = 50_000


# ICA is slow and its result tiny, and every method and run in a study asks for the same ones.
_UNMIXINGS: dict[tuple[bytes, tuple[int, ...], int], np.ndarray] = {}


def unmixing_matrix(
    signals: Float[np.ndarray, "window channel time"], components: int
) -> Float[np.ndarray, "component channel"]:
    """MNE's FastICA. Where the data's rank is below `components`, the last rows are zero."""
    used = signals[: -(-_MOST_SAMPLES // signals.shape[2])]
    key = hashlib.sha256(used.tobytes()).digest(), used.shape, components
    if key not in _UNMIXINGS:
        _UNMIXINGS[key] = _fast_ica(np.concatenate(used, axis=1, dtype=float), components)
    return _UNMIXINGS[key].copy()


def _fast_ica(
    samples: Float[np.ndarray, "channel time"], components: int
) -> Float[np.ndarray, "component channel"]:
    powers = np.linalg.svd(samples - samples.mean(axis=1, keepdims=True), compute_uv=False) ** 2
    rank = min(components, int(np.sum(powers > 1e-6 * powers[0])))
    unmixing = np.zeros((components, len(samples)))
    if rank < 2:
        unmixing[0] = 1
        return unmixing
    raw = mne.io.RawArray(samples, mne.create_info(len(samples), 1.0, "eeg"), verbose="error")
    ica = mne.preprocessing.ICA(
        rank, method="fastica", max_iter=100, random_state=0, verbose="error"
    )
    # Components that are nearly Gaussian never settle, and any rotation of them serves.
    # The products are too small for threads to help, and on a busy machine they stall.
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        ica.fit(raw, verbose="error")
    unmixing[:rank] = ica.unmixing_matrix_ @ ica.pca_components_[:rank] / ica.pre_whitener_.T
    return unmixing


def matching_order(
    unmixing: Float[np.ndarray, "component channel"],
    reference: Float[np.ndarray, "component channel"],
) -> Int[np.ndarray, "component"]:
    """For each component of `reference`, the one whose scalp map is most alike, sign aside."""
    maps = (np.linalg.pinv(each) for each in (reference, unmixing))
    wanted, own = (each / np.maximum(np.linalg.norm(each, axis=0), 1e-30) for each in maps)
    return linear_sum_assignment(np.abs(wanted.T @ own), maximize=True)[1]


def band_energies(signals: Float[Array, "*batch time"], sfreq: float) -> Float[Array, "*batch 4"]:
    """Equations 3 to 5 of Qu et al. 2022: the energy in δ, θ, α and β.

    A frequency on an edge counts for the higher band, so the four sum to all at 1–30 Hz.
    """
    frequencies = np.fft.rfftfreq(signals.shape[-1], 1 / sfreq)[:, None]
    low, high = np.transpose(_BANDS)
    members = (frequencies >= low) & ((frequencies < high) | ((frequencies == high) & (high == 30)))
    power = jnp.abs(jnp.fft.rfft(signals)) ** 2 / signals.shape[-1]
    return jnp.matmul(power, np.float32(members), precision="highest")


def relative_energies(
    signals: Float[Array, "*batch time"], sfreq: float
) -> Float[Array, "*batch 4"]:
    """Equation 6: each band's share."""
    energies = band_energies(signals, sfreq)
    return energies / jnp.maximum(energies.sum(axis=-1, keepdims=True), 1e-30)
