"""Stopping a run in every way, and going on with it."""

import errno
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError, JaxeegError
from jaxeeg.cli.main import main
from jaxeeg.evaluation import run as running
from jaxeeg.store import checkpoints
from tests.helpers import probabilities

COMMAND = (
    "run simulated:subjects=4,sessions=1,levels=2,seconds=8 --method source-only --steps 2500 "
    "--model psd-eegnet:filters=2 --batch-size 8 --save-every 0.01 --no-report --out"
)


@pytest.fixture
def start():
    """Starts the command. Whatever is still running afterwards is killed."""
    processes = []

    def start(folder, *more, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "jaxeeg", *COMMAND.split(), folder, *more],
            env=os.environ | {"JAX_NUM_CPU_DEVICES": "1"} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert main([*COMMAND.split(), str(folder)]) == 0
    return jaxeeg.load_run(folder)


def wait_for(process, folder, pattern):
    deadline = time.monotonic() + 600
    while not list(folder.glob(pattern)):
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_same(folder, expected):
    run = jaxeeg.load_run(folder)
    assert run.info["status"] == "finished" and not (folder / "unfinished").exists()
    assert run.results[["fold", "target"]].equals(expected.results[["fold", "target"]])
    np.testing.assert_allclose(probabilities(run), probabilities(expected), atol=1e-5)
    assert all(len(run.restore(fold).history["classification"]) == 2500 for fold in range(4))


def test_a_killed_and_then_terminated_run_ends_as_an_uninterrupted_one(
    start, uninterrupted, tmp_path, capsys
):
    first = start(tmp_path)
    wait_for(first, tmp_path, "unfinished/*.npz")
    first.send_signal(signal.SIGSTOP)
    assert main([*COMMAND.split(), str(tmp_path)]) == 2
    assert "Another command is working" in capsys.readouterr().err
    first.kill()
    first.wait()

    second = start(tmp_path)
    wait_for(second, tmp_path, "folds/*.npz")
    second.terminate()
    output = second.communicate(timeout=300)[0]
    assert second.returncode == 143 and "Traceback" not in output
    stopped = jaxeeg.load_run(tmp_path)
    assert stopped.info["status"] == "partial" and 0 < len(stopped.results) < 4

    assert main([*COMMAND.split(), str(tmp_path)]) == 0
    assert_same(tmp_path, uninterrupted)


@pytest.mark.slow
def test_two_unequal_hosts_finish_after_one_was_killed(start, uninterrupted, tmp_path):
    def two_hosts():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        cluster = {"JAX_COORDINATOR_ADDRESS": address, "JAX_COORDINATOR_BIND_ADDRESS": address}
        return [
            start(
                tmp_path,
                "--distributed",
                JAX_NUM_PROCESSES="2",
                JAX_PROCESS_ID=host,
                JAX_NUM_CPU_DEVICES=devices,
                **cluster,
            )
            for host, devices in ("02", "11")
        ]

    leader, other = two_hosts()
    wait_for(other, tmp_path, "folds/00000.npz")  # the second host's first fold
    other.kill()
    leader.terminate()  # as a scheduler does; JAX itself would take 100 s to notice
    assert leader.wait(100) == 143
    assert not (tmp_path / "folds/00001.npz").exists()

    (tmp_path / "folds/00003.npz").unlink(missing_ok=True)  # so that both have work again
    processes = two_hosts()
    outputs = [each.communicate(timeout=600)[0] for each in processes]
    assert [each.returncode for each in processes] == [0, 0], outputs
    assert_same(tmp_path, uninterrupted)


@pytest.fixture
def trained(monkeypatch):
    folds, save = [], running._save
    monkeypatch.setattr(running, "_save", lambda *given: (save(*given), folds.append(given[1])))
    return folds


def test_only_new_methods_seeds_and_damaged_folds_are_computed(windows, tmp_path, trained):
    def run(folder, **options):
        trained.clear()
        return jaxeeg.run(windows, tmp_path / folder, targets=["S01", "S02"], quiet=True, **options)

    first = run("grown", method="forest").results
    grown = run("grown", method=["knn", "forest"], seed=[1, 0])
    assert sorted(trained) == list(range(2, 8)) and grown.results[:2].equals(first)
    assert grown.info["settings"]["seed"] == [0, 1]
    (tmp_path / "grown/folds/00001.npz").write_bytes(b"PK")
    assert run("grown", method="forest").results.equals(grown.results) and trained == [1]
    whole = run("whole", method="forest", seed=1)
    np.testing.assert_array_equal(
        probabilities(whole), probabilities(grown, method="forest", seed=1)
    )


@pytest.mark.parametrize(
    "error",
    [OSError(errno.ENOSPC, "No space left on device"), ValueError("No space left on device")],
)
def test_a_full_disk_is_reported_and_finished_folds_stay(
    windows, tmp_path, monkeypatch, error, trained
):
    checkpointer = checkpoints._checkpointer

    def failing():
        if len(trained) == 2:
            raise error
        return checkpointer()

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "_checkpointer", failing)
        with pytest.raises(JaxeegError, match=r"No space left on device\. Finished folds are kept"):
            jaxeeg.run(windows, tmp_path, method="knn", quiet=True)
    assert len(jaxeeg.load_run(tmp_path).results) == 2
    run = jaxeeg.run(windows, tmp_path, method="knn", checkpoints="none", quiet=True)
    assert trained == list(range(5)) and run.restore(1).classes == windows.classes
    with pytest.raises(InputError, match="no checkpoint of fold 2"):
        run.restore(2)


def test_remains_of_a_kill_before_the_first_file_do_not_block_the_folder(windows, tmp_path):
    for name in (".lock", ".run.json.0123abcd.partial"):
        (tmp_path / name).touch()
    assert len(jaxeeg.run(windows, tmp_path, method="knn", targets="S01", quiet=True).results) == 1
    assert not list(tmp_path.glob("*.partial"))
    shutil.rmtree(tmp_path / "folds")
    assert len(jaxeeg.run(windows, tmp_path, method="knn", targets="S01", quiet=True).results) == 1


def test_a_file_system_without_locks_is_no_obstacle(windows, tmp_path, monkeypatch):
    def refuse(*args):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert len(jaxeeg.run(windows, tmp_path, method="knn", targets="S01", quiet=True).results) == 1


def test_other_rounding_continues_a_run_and_another_window_does_not(windows, tmp_path):
    options = {"method": "knn", "targets": "S01", "quiet": True}
    jaxeeg.run(windows, tmp_path, **options)
    rounded = replace(windows, signals=np.nextafter(windows.signals, np.inf))
    assert rounded.digest != windows.digest
    assert len(jaxeeg.run(rounded, tmp_path, seed=[0, 1], **options).results) == 2
    rounded.signals[77, 3] *= 1.1
    with pytest.raises(InputError, match="differs in data"):
        jaxeeg.run(replace(rounded), tmp_path, **options)
