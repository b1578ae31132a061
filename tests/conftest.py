import gc
import os
import sys
import threading
import traceback
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import jaxeeg
import jaxeeg.api.runs
from jaxeeg import backend
from jaxeeg.learners.gradient.learner import GradientLearner
from jaxeeg.store import cache

jax.config.update("jax_num_cpu_devices", 4)
# The tests spend most of their time compiling, and run side by side.
os.environ["XLA_FLAGS"] = (
    "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true "
    "--xla_cpu_parallel_codegen_split_count=1"
    + " --xla_cpu_use_fusion_emitters=false"
    * (jax.__version_info__ < (0, 11))
)
jax.config.update("jax_traceback_in_locations_limit", 0)
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["no_proxy"] = "127.0.0.1"
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))


@pytest.fixture(scope="session", autouse=True)
def _save_time(tmp_path_factory):
    """Compile each program once, and leave reports and trial batches to tests that ask."""
    own = tmp_path_factory.getbasetemp()
    of_all_workers = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["JAXEEG_CACHE"] = str(of_all_workers / "cache")
    cache.keep_compiled_programs()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setattr(jaxeeg.api.runs, "_add_report", lambda *args: None)
        patch.setattr(GradientLearner, "_trial", None)
        patch.setattr(GradientLearner, "fingerprint", lambda self: None)
        yield


@pytest.fixture(scope="module", autouse=True)
def _no_thread_stays():
    """Python waits at its end for any thread that is no daemon, and so would a user's script."""
    yield
    for thread in threading.enumerate():
        if not thread.daemon and thread not in (
            threading.main_thread(),
            threading.current_thread(),
        ):
            thread.join(120)  # an interrupted run may still be compiling
            stack = traceback.format_stack(sys._current_frames().get(thread.ident))
            assert not thread.is_alive(), "".join([f"{thread.name} still runs:\n", *stack])


@pytest.fixture
def with_reports(monkeypatch, add_report=jaxeeg.api.runs._add_report):
    monkeypatch.setattr(jaxeeg.api.runs, "_add_report", add_report)


@pytest.fixture
def with_trials(monkeypatch, trial=GradientLearner._trial, fingerprint=GradientLearner.fingerprint):
    """Own code is tried on a batch and known again, which takes a second for each learner."""
    monkeypatch.setattr(GradientLearner, "_trial", trial)
    monkeypatch.setattr(GradientLearner, "fingerprint", fingerprint)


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
