"""jaxeeg against PyTorch on the same work, side by side. docs/speed.md has the set-up and figures.

python experiments/speed.py job DATA --peer-python PEERS/bin/python
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tyro

import jaxeeg

PEER = Path(__file__).with_name("torch_peer.py")


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def measure(*command: object) -> Measured:
    """Wall time and peak memory of a whole process."""
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(time.perf_counter() - began, usage.ru_maxrss * unit / 1e9, output)


def job(
    data: str = "simulated",
    /,
    peer_python: Path = Path(sys.executable),
    steps: int = 600,
    batch_size: int = 32,
) -> None:
    """Leave one subject out with EEGNet + LMMD, as whole processes from cold.

    jaxeeg also reads, filters, compiles and saves checkpoints; PyTorch is handed the windows.

    Args:
        data: A manifest, or 'simulated'.
        peer_python: A Python that has torch and braindecode.
        steps: Training steps per fold.
        batch_size: Windows per domain and step.
    """
    windows = jaxeeg.load_windows(data)
    measure(peer_python, PEER, "check")
    with tempfile.TemporaryDirectory() as scratch:
        out, archive = Path(scratch, "run"), Path(scratch, "windows.npz")
        subjects = windows.table["subject"].to_numpy(str)
        np.savez(archive, signals=windows.signals, labels=windows.labels, subjects=subjects)
        ours = measure(
            *(sys.executable, "-m", "jaxeeg", "run", data, "--out", out),
            *("--method", "dsan", "--model", "eegnet"),
            *("--steps", steps, "--batch-size", batch_size),
        )
        score = jaxeeg.load_run(out).results["balanced_accuracy"].mean()
        print(f"{len(windows.subjects)} folds × {steps} steps of {batch_size} + {batch_size}")
        _print_process("jaxeeg", ours, score)
        theirs = measure(peer_python, PEER, "job", archive, steps, batch_size)
    _print_process("braindecode", theirs, float(theirs.output))
    print(f"jaxeeg is {theirs.seconds / ours.seconds:.1f} times as fast.")


def _print_process(name: str, measured: Measured, score: float) -> None:
    print(
        f"{name:12} {measured.seconds:7.1f} s {measured.gigabytes:5.2f} GB "
        f"{100 * score:5.1f} % balanced accuracy",
        flush=True,
    )


if __name__ == "__main__":
    tyro.extras.subcommand_cli_from_dict({"job": job})
