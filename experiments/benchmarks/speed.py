"""jaxeeg against its peers on the same work, side by side. docs/speed.md has the figures.

python experiments/benchmarks/speed.py all DATA --peer-python PEERS/bin/python
python experiments/benchmarks/speed.py --help
"""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from timeit import repeat, timeit

import jax
import numpy as np
import psutil
import tyro
from measuring import Measured, matmul_peak, measure, spread, sweep_in_a_process, time_sweep
from peers import TORCH, filter_bank, save_for_torch
from scipy.interpolate import griddata

import jaxeeg
from jaxeeg.features import scalp_images
from jaxeeg.features.images import grid, painter, project

PYTHON = Path(sys.executable)
SMALL = "simulated:subjects=4,sessions=1"


def everything(data: str = "simulated", /, peer_python: Path = PYTHON) -> None:
    """The table of comparisons with PyTorch, on a GPU if both sides find one.

    It takes about 25 minutes on 2 cores.
    """
    print(f"On {jax.devices()[0].device_kind}, matmul peak {matmul_peak() / 1e9:.0f} GFLOP/s\n")
    print("| Work | jaxeeg | Peer | Times as fast |\n|---|---:|---:|---:|", flush=True)
    job(data, peer_python)
    models(peer_python=peer_python)
    image_models(peer_python=peer_python)
    pairs(peer_python=peer_python)


def _row(work: str, ours: str, theirs: str, ratio: float) -> None:
    print(f"| {work} | {ours} | {theirs} | {ratio:.1f} |", flush=True)


def _whole(seconds: list[float], process: Measured, scores: object = None) -> str:
    time = spread(seconds, "s") if len(seconds) > 1 else f"{seconds[0]:.0f} s"
    score = "" if scores is None else f", {100 * np.mean(scores):.1f} %"
    return f"{time}, {process.gigabytes:.1f} GB{score}"


def _run(data: str, *options: object) -> tuple[Measured, float]:
    with tempfile.TemporaryDirectory() as out:
        measured = measure(PYTHON, "-m", "jaxeeg", "run", data, "--out", out, *options)
        return measured, jaxeeg.load_run(out).results["balanced_accuracy"].mean()


def job(data: str = "simulated", /, peer_python: Path = PYTHON, steps: int = 600) -> None:
    """Leave one subject out with EEGNet + LMMD, as whole processes from cold.

    jaxeeg also reads, filters, compiles, saves checkpoints and writes its report; PyTorch is handed
    the windows. jaxeeg runs before and after PyTorch, so that a drift of the machine shows.
    """
    windows = jaxeeg.load_windows(data)
    measure(peer_python, TORCH, "check")
    options = "--method", "dsan", "--model", "eegnet", "--steps", steps
    before, score = _run(data, *options)
    with tempfile.TemporaryDirectory() as scratch:
        theirs = measure(
            peer_python, TORCH, "job", save_for_torch(windows, scratch), "eegnet", steps
        )
    after, _ = _run(data, *options)
    ours = [before.seconds, after.seconds]
    _row(
        f"`dsan` on `eegnet`, {len(windows.subjects)} folds × {steps} steps",
        _whole(ours, before, score),
        _whole([theirs.seconds], theirs, theirs.report["scores"]),
        theirs.seconds / np.mean(ours),
    )


def models(*, peer_python: Path = PYTHON) -> None:
    """A training step with LMMD on 32 + 32 windows of 19 × 256, in a sweep and in braindecode."""
    for model, steps, theirs in (("eegnet", 800, 80), ("shallow", 300, 150), ("conformer", 60, 25)):
        ours = sweep_in_a_process(SMALL, method="dsan", model=model, steps=steps)
        _print_steps(
            model, [ours], braindecode=[measure(peer_python, TORCH, "step", model, theirs)]
        )


def image_models(*, peer_python: Path = PYTHON, steps: int = 15, turns: int = 3) -> None:
    """A training step at the papers' sizes, inside a sweep and in PyTorch, which take turns."""
    for model, window, size in (("convlstm", 3.5, 8), ("cnn3d", 2.0, 32)):
        options = {"method": "source-only", "model": model, "steps": 2 * steps, "batch_size": size}
        peer = partial(measure, peer_python, TORCH, "image-step", model, steps, size)
        sides = [
            (
                sweep_in_a_process(SMALL, window=window, **options),
                peer("plain"),
                peer("channels-last"),
            )
            for _ in range(turns)
        ]
        ours, plain, channels_last = zip(*sides, strict=True)
        _print_steps(model, ours, PyTorch=plain, channels_last=channels_last)


def pairs(*, peer_python: Path = PYTHON, subjects: int = 4, steps: int = 30) -> None:
    """cs-dasa on every ordered pair of subjects, as whole processes from cold."""
    data = f"simulated:subjects={subjects},sessions=1,seconds=35"
    options = "--protocol", "one-to-one", "--method", "cs-dasa", "--window", 3.5, "--batch-size", 8
    ours, _ = _run(data, *options, "--steps", steps)
    theirs = measure(peer_python, TORCH, "pairs", subjects, 30, steps)
    repeated = theirs.report["pretraining"] * (1 - 1 / (subjects - 1))
    work = f"`cs-dasa`, {subjects * (subjects - 1)} pairs × ({steps} + {steps}) steps"
    for name, seconds in (
        (work, theirs.seconds),
        ("… had the peer pretrained each source once", theirs.seconds - repeated),
    ):
        _row(name, _whole([ours.seconds], ours), _whole([seconds], theirs), seconds / ours.seconds)


def wait() -> None:
    """cs-dasa on 4 people with 3 steps, from cold, which is nearly all overhead."""
    ours, _ = _run(SMALL, "--method", "cs-dasa", "--steps", 3)
    print(f"The whole job: {_whole([ours.seconds], ours)}")


def scale() -> None:
    """EEGNet + LMMD on 18 and on 180 simulated people, each with as many windows as in EEGMAT."""
    for subjects in (18, 180):
        data = f"simulated:subjects={subjects},sessions=1,levels=2,seconds=120"
        ours = sweep_in_a_process(data, method="dsan", steps=1000)
        print(
            f"{subjects} people: {spread(ours.report['steps'])} per fold and step, "
            f"{ours.gigabytes:.2f} GB at most for {ours.report['data'] / 1e9:.2f} GB of windows",
            flush=True,
        )


def images() -> None:
    """One 32 × 32 scalp image from 19 electrodes' values, against SciPy's griddata."""
    windows = jaxeeg.load_windows("simulated:sessions=1", window=3.5)
    points, values = (
        project(windows.positions),
        windows.signals[..., :21].reshape(-1, 19, 7, 3),
    )
    arguments = points, values[0, :, 0, 0], grid(points, 32), "cubic", 0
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
    windows, run = jaxeeg.load_windows(data), jaxeeg.run
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        score = (
            run(windows, scratch, method="riemann", quiet=True).results["balanced_accuracy"].mean()
        )
        middle = time.perf_counter()
    peer = np.mean(filter_bank(windows, "all"))
    ours, theirs = middle - began, time.perf_counter() - middle
    print(f"jaxeeg {ours:.1f} s, {100 * score:.1f} %; pyRiemann {theirs:.1f} s, {100 * peer:.1f} %")
    print(f"jaxeeg is {theirs / ours:.1f} times as fast.")


def stream(minutes: int = 60) -> None:
    """Live prediction with the default: 19 channels at 500 Hz, pushed in chunks of 0.1 s."""
    model = jaxeeg.fit("simulated:subjects=4,sessions=1", align=True, quiet=True)
    live, random, delays, memory = model.stream(500), np.random.default_rng(0), [], []
    for tenth in range(600 * minutes):
        chunk, began = random.normal(0, 20, (19, 50)), time.perf_counter()
        if live.push(chunk):
            delays.append(time.perf_counter() - began)
        if tenth % 600 == 599:
            memory.append(psutil.Process().memory_info().rss / 1e6)
    print(f"From the chunk that completes a window to its prediction: {spread(delays)}")
    print(f"Memory: {memory[0]:.0f} MB after one minute, {memory[-1]:.0f} MB after {minutes}")


def default(manifest: str, /, repeats: int = 3) -> None:
    """The default from files to report, and pyRiemann's logistic pipeline, in turns and cold."""
    script = TORCH.with_name("riemann_peer.py")
    turns = [(*_run(manifest), measure(PYTHON, script, manifest)) for _ in range(repeats)]
    ours, theirs = ([turn[side].seconds for turn in turns] for side in (0, 2))
    own, score, peer = turns[0]
    _row(
        "The default, from files to report",
        _whole(ours, own, score),
        _whole(theirs, peer, peer.report["scores"]),
        np.median(theirs) / np.median(ours),
    )


def default_again(manifest: str, /) -> None:
    """The default's second run in a process, and pyRiemann's pipeline, on the same windows."""
    windows, seconds = jaxeeg.load_windows(manifest), []
    for seed in range(2):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            jaxeeg.run(windows, out, seed=seed, quiet=True)
            seconds.append(time.perf_counter() - began)
    theirs = timeit(lambda: filter_bank(windows, "all"), number=1)
    _row("The default again", f"{seconds[1]:.1f} s", f"{theirs:.1f} s", theirs / seconds[1])


def again() -> None:
    """Seconds of tracing, lowering and compiling in two runs of a process, and in a later one."""
    with tempfile.TemporaryDirectory() as cache:
        for process in ("One process", "The next"):
            script = Path(__file__).with_name("compilations.py")
            print(f"{process}:\n{measure(PYTHON, script, cache=cache).output}", flush=True)


def default_scale() -> None:
    """The default's whole job on 18 and on 180 simulated people."""
    for subjects in (18, 180):
        ours, _ = _run(f"simulated:subjects={subjects},sessions=1,levels=2,seconds=120")
        print(f"{subjects} people: {ours.seconds:.1f} s, {ours.gigabytes:.2f} GB", flush=True)


def sources(steps: int = 100) -> None:
    """How la-msda's compile and step times grow with the number of sources."""
    time_sweep("simulated", method="mfsan", steps=2)  # JAX's own start-up is not compilation
    for count in (4, 10, 20, 40):
        data = f"simulated:subjects={count + 1},sessions=1"
        found = time_sweep(data, method="la-msda", steps=steps)
        first, step = found["first"], np.median(found["steps"])
        print(
            f"{count:2} sources: {first:4.1f} s to compile, {1e3 * step:5.1f} ms per fold and step",
            flush=True,
        )


def _print_steps(model: str, ours: Sequence[Measured], **peers: Sequence[Measured]) -> None:
    own, *others = (
        [step for turn in side for step in turn.report["steps"]] for side in (ours, *peers.values())
    )
    step = np.median(own)
    share = ours[0].report["operations"] / step / matmul_peak()
    for name, times in zip(peers, others, strict=True):
        work = f"A step of `{model}`, against {name.replace('_', '-')}"
        _row(work, f"{spread(own)}, {share:.0%} of peak", spread(times), np.median(times) / step)


if __name__ == "__main__":
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # a GPU is shared with the children
    jaxeeg.use_all_cores()
    commands = (
        job,
        models,
        image_models,
        pairs,
        wait,
        scale,
        sources,
        images,
        riemann,
        stream,
        default,
        default_again,
        again,
        default_scale,
    )
    tyro.extras.subcommand_cli_from_dict(
        {"all": everything} | {each.__name__.replace("_", "-"): each for each in commands}
    )
