"""Ridge regression at several penalties, from which any one or two sources can be left out.

With each source's weighted rows Xₛ and class codes Yₛ, W = (Σ XₛᵀXₛ + λI)⁻¹ Σ XₛᵀYₛ. The scatter of
all sources is decomposed once, without labels. Leaving a source out is then a low-rank update, and
its labels are simply not added. NumPy does this in float64, which not every accelerator has, so
that nothing of a source that is left out survives as rounding.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxeeg.methods.parts.classifiers import Features, Labels, balanced

# As shares of the features' mean squared norm.
PENALTIES = 3e-4 * 4.0 ** np.arange(5)
# The side of the matrix that is decomposed, and of those for one source.
_MOST_ROWS, _MOST_OWN_ROWS = 4096, 2048
_BLOCK_ROWS = (256, 1024)
# The weights that a person's own labelled days may get, beside everybody else.
OWN_WEIGHTS = np.linspace(0, 0.8, 5, dtype=np.float32)


class Block(NamedTuple):
    """A source's Xₛ and Yₛ. Only `targets` depend on its labels.

    Attributes:
        scale: If the rows are all of the source's windows, the factor on them.
    """

    rows: Float[np.ndarray, "row feature+1"]
    targets: Float[np.ndarray, "row classes"]
    scale: float | None = None


def with_constant(x: Features) -> Float[np.ndarray, "window feature+1"]:
    """Append an intercept, as long as a standardised window so that it is hardly penalised."""
    return np.pad(x, ((0, 0), (0, 1)), constant_values=np.sqrt(x.shape[1]))


def block_of(x: Features, labels: Labels, n_classes: int, sources: int) -> Block:
    """Weight a source's windows so that all `sources` count alike, and so do its classes.

    One with many windows is reduced by a truncated SVD, which bounds the time and memory. That is
    exact if it has no more features than directions are kept.
    """
    count = len(x)
    if min(x.shape) > _MOST_OWN_ROWS:
        x, labels = x[:_MOST_OWN_ROWS], labels[:_MOST_OWN_ROWS]
    scale = 1 / (np.sqrt(np.square(x, dtype=float).sum()) or 1)
    codes = (np.eye(n_classes)[labels] - 1 / n_classes) * balanced(labels)[:, None] * len(x)
    rows, targets = with_constant(x) * np.float32(scale), codes * scale
    most = _MOST_ROWS // sources
    if sources > 1:
        most = min(
            most if rows.shape[1] > _MOST_ROWS else max(most, _BLOCK_ROWS[0]), _BLOCK_ROWS[1]
        )
    if len(rows) <= min(most, rows.shape[1]):
        return Block(rows, targets, scale if len(rows) == count else None)
    values, factors, rotated = _decompose(rows.astype(float))
    values, rotated, basis = (x[..., -max(most, 1) :] for x in (values, rotated, _product(factors)))
    return Block((basis * values**0.5).T.astype(np.float32), (rotated / values**0.5).T @ targets)


def own_regression(
    x: Features, labels: Labels, n_classes: int
) -> Float[np.ndarray, "feature+1 penalty classes"] | None:
    """W of the regression on one person's labelled days alone. None, if they lack a class."""
    if len(np.unique(labels)) < n_classes:
        return None
    return Regressions([block_of(x, labels, n_classes, 1)], 1).weights()


def blended(
    others: Float[np.ndarray, "n penalty classes"],
    own: Float[np.ndarray, "n penalty classes"] | None,
    own_weights: Float[np.ndarray, "weight"] = OWN_WEIGHTS,
) -> Float[np.ndarray, "n blend classes"]:
    """(1 − a) others + a own, for each a of `own_weights` and within it each penalty.

    It serves for weights and for scores. From here on, each blend counts as a penalty does.
    """
    own = others if own is None else own
    return np.concatenate([(1 - a) * others + a * own for a in own_weights], axis=1)


def _decompose(
    rows: Float[np.ndarray, "row feature"],
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The scatter XᵀX's non-zero eigenvalues in rising order, its eigenvectors V, and X V.

    V comes as factors, since multiplying them out may cost more than all that it is used for.
    """
    by_gram = len(rows) < rows.shape[1]  # X Xᵀ has the same eigenvalues, and is smaller
    values, vectors = np.linalg.eigh(rows @ rows.T if by_gram else rows.T @ rows)
    # A slice, since a mask would leave the rows scattered in memory and every later product slow.
    alive = slice(np.searchsorted(values, 1e-13 * values[-1]), None)
    values, vectors = values[alive], vectors[:, alive]
    if by_gram:
        return values, [rows.T, vectors / values**0.5], vectors * values**0.5
    return values, [vectors], rows @ vectors


def _product(factors: Sequence[np.ndarray]) -> np.ndarray:
    return np.linalg.multi_dot(factors) if len(factors) > 1 else factors[0]


class Regressions:
    """The regressions on all `blocks`, or on all but some. It works in the scatter's eigenvectors.

    Each penalty's scores have a root mean square of 1 on the windows that it was fitted to.

    Args:
        sources: How many of the blocks a fold has, which sets the scale of the penalties.
        windows: For each of the first blocks, its source's features, and which of them to score
            when it is left out.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        sources: int,
        windows: Sequence[tuple[Features, Int[np.ndarray, "row"]]] = (),
    ) -> None:
        values, self._basis, rotated = _decompose(np.vstack([x.rows for x in blocks], dtype=float))
        self._penalties = PENALTIES[:, None, None] * sources
        # A = (S + λI)⁻¹ for the scatter S of all blocks, as a diagonal for each penalty.
        self._inverse = 1 / (values + self._penalties)
        self._rows = np.split(rotated, np.cumsum([len(x.rows) for x in blocks])[:-1])
        self._leverages = [x * self._inverse @ x.T for x in self._rows]
        pairs = list(zip(blocks, self._rows, strict=True))
        self._products = np.array([block.targets.T @ rows for block, rows in pairs])
        # The sum of each block's window weights, read from its intercept.
        self._masses = np.array([np.square(x.rows[:, -1], dtype=float).sum() for x in blocks])
        self._masses /= len(self._basis[0]) - 1
        self._windows = [
            rows[some] / block.scale
            if block.scale
            else _product([with_constant(x[some]), *self._basis])
            for (block, rows), (x, some) in zip(pairs, windows, strict=False)
        ]

    def weights(self, *without: int) -> Float[np.ndarray, "feature+1 penalty classes"]:
        """W of the regression without these blocks."""
        solved = self._solve(without)
        flat = _product([*self._basis, solved.reshape(-1, solved.shape[2]).T])
        return flat.reshape(-1, *solved.shape[:2]).astype(np.float32)

    def scores(self, *without: int) -> dict[int, Float[np.ndarray, "window penalty classes"]]:
        """The scores of these blocks' `windows`, by the regression without them all."""
        weights, known = self._solve(without), (at for at in without if at < len(self._windows))
        return {at: np.tensordot(self._windows[at], weights, (1, 2)) for at in known}

    def _solve(self, without: Sequence[int]) -> Float[np.ndarray, "penalty classes direction"]:
        """Woodbury's identity: without the rows R, A becomes A + A Rᵀ (I − R A Rᵀ)⁻¹ R A."""
        product = np.delete(self._products, list(without), 0).sum(axis=0)
        weights = product * self._inverse
        if without:
            rows, leverage = np.vstack([self._rows[at] for at in without]), self._leverage(*without)
            fitted = np.tensordot(weights, rows, (2, 1))
            residuals = np.linalg.solve(np.eye(len(rows)) - leverage, fitted.mT)
            weights += np.tensordot(residuals, rows, (1, 0)) * self._inverse
        # wᵀ S w follows from the normal equations.
        power = (weights * (product - self._penalties * weights)).sum(axis=2).mean(axis=1)
        mass = np.delete(self._masses, list(without)).sum()
        return weights / np.sqrt(np.maximum(power, 0) / mass + 1e-30)[:, None, None]

    def _leverage(self, one: int, other: int | None = None) -> Float[np.ndarray, "penalty row row"]:
        """R A Rᵀ for the rows of one block or two."""
        if other is None:
            return self._leverages[one]
        cross = np.tensordot(self._rows[one] * self._inverse, self._rows[other], (2, 1))
        return np.block([[self._leverages[one], cross], [cross.mT, self._leverages[other]]])
