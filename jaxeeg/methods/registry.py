"""The methods that have names."""

from collections.abc import Callable

from jaxeeg.methods.base import Method
from jaxeeg.methods.cda import cda
from jaxeeg.methods.coral import coral
from jaxeeg.methods.cs_dasa import cs_dasa
from jaxeeg.methods.dan import dan
from jaxeeg.methods.dann import dann
from jaxeeg.methods.dda import dda
from jaxeeg.methods.ddc import ddc
from jaxeeg.methods.deep_jda import deep_jda
from jaxeeg.methods.dsan import dsan
from jaxeeg.methods.graph_lda import graph_lda
from jaxeeg.methods.jda import jda, w_bda
from jaxeeg.methods.la_msda import la_msda
from jaxeeg.methods.mfsan import mfsan
from jaxeeg.methods.parts.classical import Classical
from jaxeeg.methods.plain import forest, knn, logistic, svm
from jaxeeg.methods.ridge.fitting import Ridge, ridge
from jaxeeg.methods.riemann import riemann
from jaxeeg.methods.source_only import source_only
from jaxeeg.methods.subspace_alignment import cssa, pca, sa
from jaxeeg.methods.tca import tca

METHODS: dict[str, Callable[..., Method | Classical | Ridge]] = {
    "source-only": source_only,
    "dan": dan,
    "ddc": ddc,
    "cda": cda,
    "dda": dda,
    "coral": coral,
    "dann": dann,
    "deep-jda": deep_jda,
    "dsan": dsan,
    "mfsan": mfsan,
    "la-msda": la_msda,
    "cs-dasa": cs_dasa,
    "svm": svm,
    "knn": knn,
    "logistic": logistic,
    "forest": forest,
    "pca": pca,
    "sa": sa,
    "cssa": cssa,
    "tca": tca,
    "jda": jda,
    "w-bda": w_bda,
    "riemann": riemann,
    "graph-lda": graph_lda,
    "ridge": ridge,
}
