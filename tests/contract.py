"""What every registered method and model must do in a real run."""

from dataclasses import replace
from functools import cache

import flax.linen as nn
import jax
import numpy as np

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate
from jaxeeg.models import Output
from jaxeeg.models.base import Staged
from tests.helpers import probabilities

COMMON = {"targets": ["S01", "S02"], "align": True, "quiet": True}


class _Branch(nn.Module):
    @nn.compact
    def __call__(self, maps):
        return [nn.Dense(4, name="dense")(maps)]


class _Head(nn.Module):
    n_classes: int

    @nn.compact
    def __call__(self, maps, train):
        features = nn.DenseGeneral(16, (1, 2), name="first")(maps)
        return Output(
            features, nn.Dense(self.n_classes, kernel_init=nn.initializers.zeros)(features)
        )


class Small(Staged):
    """A model that every method can train, and that compiles quickly."""

    n_classes: int
    input_kind = "spectrum"
    learning_rate = 0.01

    def setup(self):
        self.encoder, self.branch, self.head = nn.Dense(4), _Branch(), _Head(self.n_classes)


@cache
def simulated(levels):
    return jaxeeg.load_windows(f"simulated:subjects=4,sessions=1,levels={levels},seconds=64")


def three_to_one(windows):
    """The class "low" keeps 30 windows of each person, and every other class 10."""
    table = windows.table
    return windows.take((table["onset"] < np.where(table["label"] == "low", 60, 20)).to_numpy())


@cache
def plain_to_see():
    """With a strong rhythm at the back of the head in one class, which a few steps can learn."""
    windows = simulated(2)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(windows), 1, 1))
    rhythm = np.sin(2 * np.pi * 10 * np.arange(windows.signals.shape[2]) / windows.sfreq + phases)
    back = np.array([[name[0] in "PO"] for name in windows.channels])
    added = 3 * windows.signals.std() * windows.labels[:, None, None] * back * rhythm
    return replace(windows, signals=windows.signals + added.astype(np.float32))


def assert_contract(folder, windows, **options):
    """A fold with a non-finite gradient would raise, so finite gradients are part of this."""
    levels = len(windows.classes)
    run = jaxeeg.run(windows, folder / "run", **COMMON, **options)

    saved = probabilities(run, seed=0)
    assert saved.shape == (len(windows) // 2, levels)
    np.testing.assert_allclose(saved.sum(axis=1), 1, atol=1e-5)
    # pca is the baseline whose two sides' components need not correspond.
    assert run.results["balanced_accuracy"].mean() > 1 / levels + 0.1 or options["method"] == "pca"

    restored = jaxeeg.load_run(run.folder).restore(0, model=options.get("model"))
    target = jaxeeg.load_windows(windows, subjects="S01")
    np.testing.assert_allclose(
        restored.probabilities(target), probabilities(run, fold=0), atol=1e-4
    )

    return run


def assert_target_labels_unused(run, folder, windows, **options):
    table = windows.table.copy()
    table.loc[table["subject"] == "S01", "label"] = "low"
    with jax.transfer_guard("disallow"):  # every transfer has to be an explicit one
        relabelled = jaxeeg.run(
            replace(windows, table=table), folder / "other", checkpoints="none", **COMMON, **options
        )
    np.testing.assert_array_equal(probabilities(relabelled, fold=0), probabilities(run, fold=0))
    assert not np.array_equal(
        probabilities(relabelled, target="S02"), probabilities(run, target="S02")
    )


def assert_saved_model_works(folder, **options):
    """Fitted to one person, saved, opened, and calibrated to another."""
    people = {}
    for recording, (stretch,) in simulate(subjects=4, sessions=1, levels=2, seconds=64):
        samples = recording.samples[:, : 128 * (60 if stretch.label == "low" else 20)]
        people.setdefault(stretch.subject, []).append({"recording": samples, **stretch._asdict()})
    third, fourth = ([row["recording"] for row in people[name]] for name in ("S03", "S04"))
    options |= {"rate": 128, "channel_names": CHANNELS, "align": True, "quiet": True}
    fitted = jaxeeg.fit(people["S01"] + people["S02"], folder, target=third, **options)
    opened = jaxeeg.load_model(folder, model=options.get("model"))
    assert opened.predict(third).equals(fitted.predict(third))
    for model, recordings in ((opened, third), (opened.calibrate(fourth), fourth)):
        right = model.predict(recordings)["predicted"] == np.repeat(["low", "high"], [30, 10])
        assert (right[:30].mean() + right[30:].mean()) / 2 > 0.6 or options["method"] == "pca"
