"""The methods that have names. A method is named after its factory, with hyphens."""

from collections.abc import Callable

from jaxeeg import methods
from jaxeeg.methods.base import Method
from jaxeeg.methods.graph_lda import graph_lda
from jaxeeg.methods.jda import jda, w_bda
from jaxeeg.methods.parts.classical import Classical
from jaxeeg.methods.plain import forest, knn, logistic, svm
from jaxeeg.methods.ridge.fitting import Ridge, ridge
from jaxeeg.methods.riemann import riemann
from jaxeeg.methods.subspace_alignment import cssa, pca, sa
from jaxeeg.methods.tca import tca

_FACTORIES: list[Callable[..., Method | Classical | Ridge]] = [
    methods.source_only,  # no adaptation
    *(methods.dan, methods.ddc, methods.cda, methods.dda, methods.coral),  # mainly a discrepancy
    *(methods.dann, methods.deep_jda, methods.dsan),  # adversarial, or class by class
    *(methods.cdan, methods.info_max, methods.mcc),  # through the target's predictions
    *(methods.mfsan, methods.la_msda, methods.cs_dasa),  # multi-source, or in two stages
    *(svm, knn, logistic, forest),  # without a network from here on
    *(pca, sa, cssa, tca, jda, w_bda),  # subspaces
    *(riemann, graph_lda, ridge),  # tangent space
]
METHODS = {factory.__name__.replace("_", "-"): factory for factory in _FACTORIES}
