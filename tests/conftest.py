import os
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import jaxeeg
import jaxeeg.api.runs
from jaxeeg import backend
from jaxeeg.store import cache

jax.config.update("jax_num_cpu_devices", 4)
# The tests spend most of their time compiling, and run side by side.
os.environ["XLA_FLAGS"] = (
    "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true "
    "--xla_cpu_parallel_codegen_split_count=1"
    + " --xla_cpu_use_fusion_emitters=false"
    * (jax.__version_info__ < (0, 11))
)
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["no_proxy"] = "127.0.0.1"
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))


@pytest.fixture(scope="session", autouse=True)
def _save_time(tmp_path_factory):
    """Compile each program once, and leave reports to the tests that ask for one."""
    os.environ["JAXEEG_CACHE"] = str(tmp_path_factory.getbasetemp() / "cache")
    cache.keep_compiled_programs()
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setattr(jaxeeg.api.runs, "_add_report", lambda *args: None)
        yield


@pytest.fixture
def with_reports(monkeypatch, add_report=jaxeeg.api.runs._add_report):
    monkeypatch.setattr(jaxeeg.api.runs, "_add_report", add_report)


@pytest.fixture
def plain_forms(monkeypatch):
    """What an accelerator would run."""
    monkeypatch.setattr(backend, "tuned_for_cpu", lambda: False)


@pytest.fixture(params=["tuned", "plain"])
def both_forms(request):
    if request.param == "plain":
        request.getfixturevalue("plain_forms")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real recordings in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def sessions():
    """Five people with two sessions of short windows on six channels."""
    spec = "simulated:subjects=5,sessions=2,levels=2,seconds=16"
    whole = jaxeeg.load_windows(spec, window=1, sfreq=64, band=(1, 30))
    some = {"channels": whole.channels[3::3], "positions": whole.positions[3::3]}
    return replace(whole, signals=np.ascontiguousarray(whole.signals[:, 3::3]), **some)


@pytest.fixture(scope="session")
def windows():
    """Five people with different numbers of short windows."""
    spec = "simulated:subjects=5,sessions=1,levels=2,seconds=16"
    whole = jaxeeg.load_windows(spec, window=1, sfreq=64, band=(1, 30))
    number = whole.table["subject"].str[1:].astype(int)
    return whole.take((whole.table["onset"] < 17 - number).to_numpy())
