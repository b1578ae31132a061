import os
import subprocess
import sys

import numpy as np
import pytest

import jaxeeg
from jaxeeg.preprocessing import filters
from jaxeeg.store import cache
from tests.helpers import noise, write_fif, write_manifest


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXEEG_CACHE", str(tmp_path / "cache"))
    write_fif(tmp_path / "a.fif", noise())
    manifest, compute = write_manifest(tmp_path, "a.fif,1,rest"), filters._filtered

    def load(**options):
        calls = []
        monkeypatch.setattr(filters, "_filtered", lambda *args: calls.append(1) or compute(*args))
        return jaxeeg.load_windows(manifest, **options).signals, bool(calls)

    return load


def test_only_the_same_samples_and_settings_are_reused(load, tmp_path):
    (first, computed), (second, again) = load(), load()
    assert computed and not again and np.array_equal(first, second)
    assert all(load(**each)[1] for each in ({"band": (2, 40)}, {"sfreq": 100}, {"causal": True}))
    write_fif(tmp_path / "a.fif", noise(seed=1))
    assert not np.allclose(load()[0], first)


def test_a_damaged_unusable_or_disabled_cache_changes_nothing(load, tmp_path, monkeypatch):
    expected, _ = load()
    (file,) = cache.folder("filtered").iterdir()
    content = file.read_bytes()
    for damaged in (b"", content[:500], content[:900] + b"?" + content[901:]):
        file.write_bytes(damaged)
        assert np.array_equal(load()[0], expected)
    for place in (str(tmp_path / "a.fif"), "off"):
        monkeypatch.setenv("JAXEEG_CACHE", place)
        assert load()[1] and np.array_equal(load()[0], expected)


def test_the_cache_keeps_within_its_limit(load, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 40_000)
    for high in range(30, 35):
        load(band=(1, high))
    assert len(list(cache.folder("filtered").iterdir())) == 2


def test_a_compiled_program_that_was_cut_short_is_replaced(tmp_path):
    script = f"""
import jax, pathlib
from jaxeeg.store import cache
cache.keep_compiled_programs()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(jax.lax.sin)(1.0)
(file,) = pathlib.Path({str(tmp_path)!r}).glob("*/jit_sin*")
file.write_bytes(file.read_bytes()[:50])
jax.clear_caches()
jax.jit(jax.lax.sin)(1.0)
print(file.stat().st_size)
"""
    environment = os.environ | {"JAXEEG_CACHE": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert int(done.stdout) > 50 and "Error reading" not in done.stderr
