"""Positive controls in small: with its paper's term, a system adapts to a planted shift.

In each, two classes lie along a direction that differs between the domains. All domains are
z-scored, so the baseline is the same method, aligned, with that term switched off.
"""

import flax.linen as nn
import jax
import numpy as np

from jaxeeg import load_windows
from jaxeeg.models import Output
from jaxeeg.models.base import Staged
from jaxeeg.models.fusion import _Fusion
from jaxeeg.parallel.grid import Resources
from tests.helpers import planned

ROWS, FEATURES = 200, 8


class _Branch(nn.Module):
    @nn.compact
    def __call__(self, maps):
        return [nn.Dense(2)(maps)]


class _Head(nn.Module):
    @nn.compact
    def __call__(self, maps, train):
        return Output(maps[:, 0], nn.Dense(2, name="first")(maps[:, 0]))


class Linear(Staged):
    """Too small to learn windows by heart."""

    input_kind = "features"
    learning_rate = 0.02

    def setup(self):
        self.encoder, self.branch, self.head = nn.Dense(FEATURES), _Branch(), _Head()

    def encode(self, x):
        return self.encoder(x.reshape(len(x), 1, -1))


class Pyramid(_Fusion):
    """Fusion over levels that only pool, so that the deepest cannot learn to keep a detail."""

    first: int = 0
    input_kind = "features"
    learning_rate = 0.02

    @nn.compact
    def __call__(self, x, train=False):
        maps = [x.reshape(len(x), -1, size, 1).mean(axis=2) for size in (1, 2, 4)]
        return self._classify(*self._fuse(maps[self.first :], x.shape[:1], train))


def people(common, own, seed=0):
    """Person n's classes lie along `common[n]` × axis 0 + `own[n]` × axis n + 1, in any basis."""
    random, labels = np.random.default_rng(seed), np.arange(ROWS) % 2
    axes = np.linalg.qr(random.normal(size=(FEATURES, FEATURES)))[0]
    directions = np.outer(common, axes[0]) + np.array(own)[:, None] * axes[1 : 1 + len(own)]
    x = 2.5 * (2 * labels[:, None] - 1) * directions[:, None]
    x = (x + random.normal(size=x.shape)).reshape(-1, FEATURES)
    subjects = np.repeat(np.arange(len(own)), ROWS)
    return load_windows((x, np.tile(labels, len(own)), subjects), features=True)


def on_and_off(windows, method, weights, **options):
    """The first person's accuracy with the method's `weights` as they are, and at 0."""
    learner, pool, (fold, *_) = planned(windows, method=method, model=Linear(), **options)
    off = fold._replace(hyperparameters=tuple((name, 0.0) for name in weights))
    found = dict(learner.fit(pool, [fold, off], Resources(jax.devices()[:1])))
    labels = windows.labels[fold.scored]
    return [np.mean(found[at].probabilities.argmax(axis=1) == labels) for at in (0, 1)]


def test_dsan_follows_a_class_dependent_shift():
    on, off = on_and_off(people([0.4, 1], [0.92, 0]), "dsan", ["weight"], steps=300)
    assert on > off + 0.05


def test_la_msda_adapts_from_sources_that_differ():
    windows = people([0.55] * 4, [0.83] * 4)
    on, off = on_and_off(windows, "la-msda:width=32", ["weight", "agreement"], steps=300)
    assert on > off + 0.05


def test_cs_dasas_target_branch_follows_an_effect_that_has_moved():
    method = "cs-dasa:gamma=1,adapt_rate=1,adapt_steps=300,adapt_batch=128"
    on, off = on_and_off(people([0.5, 1], [0.87, 0]), method, ["gamma"], steps=300)
    assert on > off + 0.05


def test_cssa_follows_a_drifting_subspace_and_leaves_out_the_unlike_day():
    windows, found = people([0.6, 0.9, -0.4], [0.8, 0.4, 0.92]), []
    for method in ("cssa:components=1", "logistic:align=true"):
        learner, pool, (fold, *_) = planned(windows, method=method, model="features")
        found += dict(learner.fit(pool, [fold], Resources(jax.devices()[:1]))).values()
    on, off = (np.mean(x.probabilities.argmax(1) == windows.labels[fold.scored]) for x in found)
    assert on > off + 0.05 and found[0].kept.tolist() == [True, False]


def test_fusion_finds_an_effect_that_pooling_erases_and_weights_its_level_most():
    random, labels = np.random.default_rng(0), np.arange(2 * ROWS) % 2
    local = np.outer(2 * labels - 1, (-1) ** np.arange(FEATURES))
    x = 0.6 * local + random.normal(size=local.shape)
    windows, found = load_windows((x, labels, np.arange(2 * ROWS) // ROWS), features=True), []
    for model in (Pyramid(2), Pyramid(2, first=2)):
        learner, pool, (fold, *_) = planned(windows, method="source-only", model=model, steps=200)
        found += dict(learner.fit(pool, [fold], Resources(jax.devices()[:1]))).values()
    on, off = (np.mean(x.probabilities.argmax(1) == windows.labels[fold.scored]) for x in found)
    assert on > 0.85 and off < 0.65 and found[0].sample["alpha"][..., 0].mean() > 0.4
