"""Where epochs lay in their recording. Laid end to end, they hide that they overlap."""

from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from jaxeeg.data.recording import Recording

# Steps from one sample to the next are compared, since a baseline correction leaves them alone.
_STEPS, _TOLERANCE = 8, 1e-3
Starts = Int[np.ndarray, "epoch"]


def epoch_shifts(recording: Recording, onsets: Float[np.ndarray, "window"]) -> np.ndarray:
    """The seconds to add to each onset to get the window's time in the original recording."""
    if not recording.is_epoched:
        return np.zeros(len(onsets))
    seams = [start for start, stop in recording.bad if start == stop]
    starts = np.unique(np.round(np.multiply(seams, recording.sfreq)).astype(int))
    weights = np.sqrt(np.arange(1.0, len(recording.samples) + 1))
    mixed = weights @ np.nan_to_num(recording.samples, posinf=0, neginf=0)
    lengths = np.diff(starts, append=len(mixed))
    stated = np.multiply(recording.epoch_starts, recording.sfreq)
    # Events are often made up, as 0, 1, 2 and so on, so the samples have the last word.
    agree = _agreement(mixed, starts, lengths, stated) if len(stated) == len(starts) else False
    true = stated if agree else _by_shared_samples(np.diff(mixed), starts, lengths)
    if true is None:
        true = stated if agree is None else starts
    epoch = np.searchsorted(starts, onsets * recording.sfreq + 0.5) - 1
    return (true - starts)[epoch] / recording.sfreq


def _agreement(
    mixed: np.ndarray, starts: Starts, lengths: Starts, stated: np.ndarray
) -> bool | None:
    """Whether epochs are alike where they are said to overlap. None if they nowhere are."""
    order, alike = np.argsort(stated, kind="stable"), []
    for first, second in pairwise(order):
        lag = round(stated[second] - stated[first])
        if (count := min(lengths[first] - lag, lengths[second])) > 2:
            one, other = (mixed[at : at + count] for at in (starts[first] + lag, starts[second]))
            alike.append(np.var(one - other) < 0.5 * (np.var(one) + np.var(other)))
    return bool(np.mean(alike) > 0.5) if alike else None


def _by_shared_samples(steps: np.ndarray, starts: Starts, lengths: Starts) -> np.ndarray | None:
    """Starts that put common samples at one time. Unconnected groups follow one another."""
    links = _links(steps, starts, lengths)
    if not any(links):
        return None
    true, end = np.full(len(starts), np.nan), 0.0
    for root in range(len(starts)):
        if np.isnan(true[root]):
            true[root], group = 0, [root]
            for epoch in group:
                for other, lag in links[epoch]:
                    if np.isnan(true[other]):
                        true[other] = true[epoch] + lag
                        group.append(other)
            true[group] += end - true[group].min()
            end = (true + lengths)[group].max()
    return true


def _links(steps: np.ndarray, starts: Starts, lengths: Starts) -> list[list[tuple[int, int]]]:
    """For each epoch, those that share samples with it, and how much later they start."""
    links: list[list[tuple[int, int]]] = [[] for _ in starts]
    if len(steps) < _STEPS:
        return links
    heads = np.lib.stride_tricks.sliding_window_view(steps, _STEPS)
    order = np.argsort(heads[:, 0])
    firsts = heads[order, 0]
    for epoch in np.flatnonzero(lengths > _STEPS).tolist():
        head = heads[starts[epoch]]
        margin = _TOLERANCE * head.std()
        near = order[slice(*np.searchsorted(firsts, [head[0] - margin, head[0] + margin]))]
        same = near[np.abs(heads[near] - head).max(axis=1) < margin]
        owners = np.searchsorted(starts, same, side="right") - 1
        if (owners == epoch).sum() == 1:  # a signal that repeats itself proves nothing
            for owner, lag in zip(owners.tolist(), (same - starts[owners]).tolist(), strict=True):
                if owner != epoch:
                    links[owner].append((epoch, lag))
                    links[epoch].append((owner, -lag))
    return links
