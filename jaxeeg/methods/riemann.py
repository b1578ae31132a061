"""Filter-bank tangent features, re-centred per domain (Zanini et al. 2018)."""

from jaxeeg.errors import require
from jaxeeg.methods.parts import classifiers
from jaxeeg.methods.parts.classical import Classical


def riemann(c: float = 0.3) -> Classical:
    """Logistic regression in each domain's own tangent space, with C = `c` / features."""
    require(c > 0, f"riemann's c must be positive, not {c:g}.")
    base = classifiers.LOGISTIC
    classifier = base._replace(
        fit=lambda x, labels, value, seed: base.fit(x, labels, value / x.shape[1], seed), grid=(c,)
    )
    return Classical("riemann", classifier, aligns=True, model="tangent")
