"""The linear SVM that follows a transfer to a subspace."""

from functools import partial

import numpy as np

from jaxeeg.errors import require
from jaxeeg.methods.parts.classical import Decoder
from jaxeeg.methods.parts.classifiers import LINEAR_SVM, Arrays, Features, Labels, Tunable


def subspace_svm(c: float, search: bool) -> Tunable | Decoder:
    """With C = `c` / windows, on components that keep their relative sizes.

    With `search`, each component is standardised and C comes from a search on the sources, as in
    Qu et al. 2022. Both trust a component in which the sources hardly vary. After alignment these
    are the ones that the target does not share, which a search on the sources cannot see.
    """
    require(c > 0, f"The SVM's c must be positive, not {c:g}.")
    if search:
        return LINEAR_SVM
    return Decoder(
        train=partial(_train, c),
        adapt=lambda arrays, person: arrays,
        predict=LINEAR_SVM.predict,
        plain=lambda arrays: arrays,
        adapts=False,
    )


def _train(c: float, x: Features, labels: Labels, origins: Labels, seen: int) -> Arrays:
    # The bias is penalised too, so the boundary has to start midway between the classes.
    centre = np.mean([x[labels == each].mean(axis=0) for each in np.unique(labels)], axis=0)
    spread = np.sqrt(x.var(axis=0).sum()) or 1.0
    arrays = LINEAR_SVM.fit((x - centre) / spread, labels, c / len(x), 0)
    weights = arrays["weights"] / spread
    return {"weights": weights, "bias": arrays["bias"] - weights @ centre}
