"""Ways for a window's score to borrow from a person's other windows, the anchors.

Each is linear in the anchors' scores and needs no labels, so it is worked out once for a person,
whatever the fold. An anchor never borrows from itself.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxeeg.methods.parts import propagation
from jaxeeg.methods.parts.classifiers import Features

# How far scores spread over the nearest-neighbour graph.
REACH = 0.95
# The penalty of the regression on a person's own features, in mean squared norms.
_OWN_PENALTY = 1.0


class Smoothers(NamedTuple):
    """
    Attributes:
        spreading: From the anchors' scores to what each passes on to its neighbours.
        regression: From the anchors' scores to the weights on centred features that predict them.
        among_anchors: What each anchor gets from the others: over the graph, and by regression.
    """

    anchors: Features
    spreading: Float[np.ndarray, "anchor anchor"]
    regression: Float[np.ndarray, "feature anchor"]
    among_anchors: Float[np.ndarray, "2 anchor anchor"]

    @classmethod
    def of(cls, anchors: Features) -> "Smoothers":
        identity, walk = np.eye(len(anchors)), propagation.transitions(anchors)
        spreading = REACH * propagation.propagated(walk, identity, REACH)
        centred = anchors - anchors.mean(axis=0)
        gram = (centred @ centred.T).astype(float)
        inverse = np.linalg.inv(gram + (_OWN_PENALTY * gram.diagonal().mean() + 1e-12) * identity)
        left_out = identity - inverse / inverse.diagonal()[:, None]
        among = np.stack([walk @ spreading, left_out])
        return cls(
            anchors,
            spreading.astype(np.float32),
            centred.T @ inverse.astype(np.float32),
            among.astype(np.float32),
        )

    def for_others(self, x: Features) -> Float[np.ndarray, "2 window anchor"]:
        """What each of some further windows gets from the anchors."""
        neighbours = propagation.nearest(self.anchors, x)
        regressed = (x - self.anchors.mean(axis=0)) @ self.regression
        return np.stack([self.spreading[neighbours].mean(axis=1), regressed])
