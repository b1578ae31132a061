import os
from pathlib import Path

import jax
import pytest

import jaxeeg

jax.config.update("jax_num_cpu_devices", 4)
# The tests spend most of their time compiling.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=1"
os.environ["no_proxy"] = "127.0.0.1"


@pytest.fixture(scope="session", autouse=True)
def _compile_each_program_once(tmp_path_factory):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path_factory.mktemp("compiled")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real recordings in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def windows():
    """Five people with different numbers of short windows."""
    spec = "simulated:subjects=5,sessions=1,levels=2,seconds=16"
    whole = jaxeeg.load_windows(spec, window=1, sfreq=64, band=(1, 30))
    number = whole.table["subject"].str[1:].astype(int)
    return whole.take((whole.table["onset"] < 17 - number).to_numpy())
