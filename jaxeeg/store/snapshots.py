"""The state of folds that are still training, so that a stopped run loses little."""

from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeeg.store.files import read_arrays, write_arrays


class Snapshot(NamedTuple):
    step: int
    leaves: list[np.ndarray]


class Snapshots(NamedTuple):
    """A folder of snapshots, of which each fold has its latest.

    Attributes:
        seconds: How much training may go unsaved.
        lasting: Whether a fold's last state stays too, since its outcome is saved nowhere else.
    """

    folder: Path
    seconds: float
    lasting: bool = False

    def load(self, name: str) -> Snapshot | None:
        if (arrays := read_arrays(self.folder / f"{name}.npz")) is None:
            return None
        return Snapshot(int(arrays.pop("step")), [arrays[str(n)] for n in range(len(arrays))])

    def save(self, name: str, step: int, state: Any) -> None:
        leaves = {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(state))}
        write_arrays(self.folder / f"{name}.npz", leaves | {"step": step})

    def release(self, name: str) -> None:
        if not self.lasting:
            (self.folder / f"{name}.npz").unlink(missing_ok=True)
