"""The default method as pure functions: `fit` on sources, `adapt` to a person, and `predict`.

It is ridge regression with test-time smoothing and re-centring. docs/methods.md has its equations.

>>> import tempfile
>>> import jaxeeg
>>> from jaxeeg.methods import ridge
>>> windows = jaxeeg.load_windows("simulated:subjects=3,sessions=1,levels=2,seconds=20")
>>> x, y = jaxeeg.features.extract(windows, "tangent"), windows.labels
>>> split = jaxeeg.splits(windows)[0]
>>> fitted = ridge.fit([ridge.Source(x[rows], y[rows]) for rows in split.sources.values()])
>>> probabilities = ridge.predict(ridge.adapt(fitted, x[split.seen]), x[split.scored])

`run` gives the same:

>>> with tempfile.TemporaryDirectory() as out:
...     run = jaxeeg.run(windows, out, targets=split.target, report=False, quiet=True)
...     expected = run.predictions.filter(regex="^p_").to_numpy()
>>> bool(abs(probabilities - expected).max() < 1e-4)
True
"""

from jaxeeg.methods.ridge.adaptation import adapt, predict
from jaxeeg.methods.ridge.fitting import fit
from jaxeeg.methods.ridge.validation import Source

__all__ = ["Source", "adapt", "fit", "predict"]
