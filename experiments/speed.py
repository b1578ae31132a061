"""jaxeeg against PyTorch on the same work, side by side. docs/speed.md has the set-up and figures.

python experiments/speed.py job DATA --peer-python PEERS/bin/python
python experiments/speed.py models --peer-python PEERS/bin/python
python experiments/speed.py image-models --peer-python PEERS/bin/python
python experiments/speed.py sources
python experiments/speed.py images
python experiments/speed.py riemann DATA
python experiments/speed.py stream
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from timeit import repeat
from typing import NamedTuple

import jax
import numpy as np
import tyro
from scipy.interpolate import griddata

import jaxeeg
from jaxeeg.evaluation.plan import make_learners
from jaxeeg.evaluation.protocols import make_splits
from jaxeeg.features import scalp, scalp_images
from jaxeeg.features.images import painter
from jaxeeg.settings import Settings
from jaxeeg.training.grid import Resources
from jaxeeg.training.sweep import sweep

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


def time_sweep(data: str, window: float = 2.0, **options: object) -> tuple[float, float]:
    """Seconds until the first step is done, and then per fold and step, with every device busy."""
    windows, settings = jaxeeg.load_windows(data, window=window), Settings(**options)
    (learner,) = make_learners(settings, windows)
    tasks = [split.task for split in make_splits(windows, settings)][: jax.device_count()]
    pool = learner.input.extract(windows.signals)
    marks, began = [], time.perf_counter()

    def mark(folds: float) -> None:
        marks.append((time.perf_counter(), folds))

    list(sweep(learner, pool, windows.fingerprints, tasks, Resources(progress=mark)))
    times, folds = np.transpose(marks)
    return times[0] - began, (times[-1] - times[0]) / (folds[1:].sum() * settings.steps)


def models(*, peer_python: Path = Path(sys.executable), steps: int = 100) -> None:
    """A training step with LMMD on 32 + 32 windows of 19 × 256, inside a sweep and in braindecode.

    Args:
        peer_python: A Python that has torch and braindecode.
        steps: How many steps are timed.
    """
    for model in ("eegnet", "shallow", "conformer"):
        _, ours = time_sweep("simulated", method="dsan", model=model, steps=steps)
        _print_step(model, ours, measure(peer_python, PEER, "step", model, steps))


def image_models(*, peer_python: Path = Path(sys.executable), steps: int = 20) -> None:
    """A training step at the papers' sizes, inside a sweep and in plain PyTorch.

    Args:
        peer_python: A Python that has torch and braindecode.
        steps: How many steps are timed.
    """
    for model, window, size in (("convlstm", 3.5, 8), ("cnn3d", 2.0, 32)):
        options = {"method": "source-only", "model": model, "steps": steps, "batch_size": size}
        _, ours = time_sweep("simulated:sessions=1", window, **options)
        _print_step(model, ours, measure(peer_python, PEER, "image-step", model, steps, size))


def images() -> None:
    """One 32 × 32 scalp image from 19 electrodes' values, against SciPy's griddata."""
    windows = jaxeeg.load_windows("simulated:sessions=1", window=3.5)
    points, values = (
        scalp.project(windows.positions),
        windows.signals[..., :21].reshape(-1, 19, 7, 3),
    )
    arguments = points, values[0, :, 0, 0], scalp.grid(points, 32), "cubic", 0
    theirs = min(repeat(lambda: griddata(*arguments), number=100)) / 100
    print(f"griddata: {1e6 * theirs:.0f} µs an image")
    for name, function, inputs in (
        ("jaxeeg", jax.vmap(painter(windows.channels, windows.positions, 32)), values),
        (
            "with spectra",
            lambda x: scalp_images(x, windows.channels, windows.sfreq),
            windows.signals,
        ),
    ):
        make = partial(jax.jit(function), jax.device_put(inputs))
        ours = min(repeat(lambda make=make: make().block_until_ready(), number=1)) / (
            21 * len(inputs)
        )
        print(f"{name}: {1e6 * ours:.1f} µs, {theirs / ours:.0f} times as fast")


def riemann(data: str = "simulated", /) -> None:
    """Leave one subject out, from windows to scores, in jaxeeg (cold) and with pyRiemann."""
    from peer_riemann import filter_bank_score

    windows, run = jaxeeg.load_windows(data), jaxeeg.run
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        score = (
            run(windows, scratch, method="riemann", quiet=True).results["balanced_accuracy"].mean()
        )
        middle = time.perf_counter()
    peer = filter_bank_score(windows)
    ours, theirs = middle - began, time.perf_counter() - middle
    print(f"jaxeeg {ours:.1f} s, {100 * score:.1f} %; pyRiemann {theirs:.1f} s, {100 * peer:.1f} %")
    print(f"jaxeeg is {theirs / ours:.1f} times as fast.")


def stream() -> None:
    """Live prediction with eegnet: 19 channels at 500 Hz, pushed in chunks of 0.1 s."""
    model = jaxeeg.fit("simulated:subjects=2,sessions=1", model="eegnet", steps=1, quiet=True)
    live, times, windows = model.stream(500), [], 0
    for chunk in np.random.default_rng(0).normal(0, 20, (2001, 19, 50)):
        began = time.perf_counter()
        windows += len(completed := live.push(chunk))
        times.append((time.perf_counter() - began, bool(completed)))
    seconds, last = np.transpose(times)
    print(f"{1e3 * np.median(seconds[last > 0]):.1f} ms for the chunk that completes a window")
    print(f"{1e3 * seconds.sum() / windows:.1f} ms for all 20 chunks of a window")


def sources(steps: int = 100) -> None:
    """How la-msda's compile and step times grow with the number of sources."""
    time_sweep("simulated", method="mfsan", steps=2)  # JAX's own start-up is not compilation
    for count in (4, 10, 20, 40):
        data = f"simulated:subjects={count + 1},sessions=1"
        first, step = time_sweep(data, method="la-msda", steps=steps)
        print(
            f"{count:2} sources: {first:4.1f} s to compile, {1e3 * step:5.1f} ms per fold and step",
            flush=True,
        )


def _print_step(model: str, ours: float, peer: Measured) -> None:
    theirs = float(peer.output)
    times = f"{1e3 * ours:6.1f} ms against {1e3 * theirs:6.1f} ms"
    print(f"{model:10} {times}: {theirs / ours:5.2f} times as fast", flush=True)


def _print_process(name: str, measured: Measured, score: float) -> None:
    print(
        f"{name:12} {measured.seconds:7.1f} s {measured.gigabytes:5.2f} GB "
        f"{100 * score:5.1f} % balanced accuracy",
        flush=True,
    )


if __name__ == "__main__":
    jaxeeg.use_all_cores()
    tyro.extras.subcommand_cli_from_dict(
        {
            "job": job,
            "models": models,
            "image-models": image_models,
            "sources": sources,
            "images": images,
            "riemann": riemann,
            "stream": stream,
        }
    )
