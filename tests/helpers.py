import hashlib
import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import jax
import mne
import numpy as np
import pytest

from jaxeeg.learners.base import Pool
from jaxeeg.learners.requests import make_learners, requests
from jaxeeg.models.cpu.threefry import UNROLLED
from jaxeeg.protocols.splitting import make_splits
from jaxeeg.settings import Settings


def slow_except(names, quick):
    """Parameters of which `make test` takes those that stand for a kind, and `test-all` all."""
    assert set(quick) <= set(names)
    return [pytest.param(x, marks=() if x in quick else pytest.mark.slow) for x in names]


def quick_key():
    """As `jax.random.key(0)`, whose programs take longer to compile."""
    return jax.random.key(0, impl=UNROLLED)


def probabilities(run, **where):
    table = run.predictions
    for column, value in where.items():
        table = table[table[column] == value]
    return table.filter(regex="^p_").to_numpy()


def planned(windows, **options):
    """The one learner that these options ask for, the pool, and each fold of the first seed."""
    settings = Settings(**options)
    (learner,) = make_learners(requests(settings, True), settings, windows)
    splits = make_splits(windows, settings, 0, None)
    pool = Pool(windows.signals, windows.fingerprints)
    return learner, pool, [split.fold(windows.labels, 0) for split in splits]


@contextmanager
def compilations(event="backend_compile_duration"):
    """The names of the functions that are compiled, or found in the cache on disk, meanwhile."""
    names = []

    def listen(name, seconds, fun_name="", **_):
        if name.endswith(event):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def assert_trees_close(actual, expected, tolerance=1e-4):
    """Within `tolerance` of the largest value in the whole of `expected`."""
    scale = max(float(np.abs(leaf).max(initial=0)) for leaf in jax.tree.leaves(expected))
    assert np.isfinite(scale) and scale > 0
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * scale),
        actual,
        expected,
    )


def noise(seconds=10, channels=3, sfreq=256, seed=0):
    return 20 * np.random.default_rng(seed).normal(size=(channels, round(seconds * sfreq)))


def write_fif(path, microvolts, names=("Fz", "Cz", "Pz"), sfreq=256, edit=lambda raw: None):
    info = mne.create_info(list(names), sfreq, "eeg")
    raw = mne.io.RawArray(microvolts * 1e-6, info, first_samp=1000, verbose="error")
    edit(raw)
    raw.save(path, overwrite=True, verbose="error")


def write_manifest(folder, *rows, header="path,subject,label"):
    manifest = folder / "manifest.csv"
    manifest.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return manifest


def sha256(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


@contextmanager
def served(folder, handler=SimpleHTTPRequestHandler):
    """The URL of `folder` on loopback, for as long as the block lasts."""
    with HTTPServer(("127.0.0.1", 0), partial(handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
