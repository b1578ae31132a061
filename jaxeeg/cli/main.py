"""The ``jaxeeg`` command."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import tyro

import jaxeeg
from jaxeeg.errors import InputError, JaxeegError
from jaxeeg.formatting import printable
from jaxeeg.settings import Fitting, Listening, Preprocessing, Reading, Settings, Smoothing

_DATA_HELP = (
    "A manifest with the columns path,subject,label (and optionally session,start,stop); a folder "
    "with --pattern; a BIDS root; a table of features with columns for subject and label; or "
    "eegmat, bashivan, stew, seed-vig:FOLDER or simulated. The last takes options, "
    "as in simulated:subjects=20,levels=2."
)
Data = Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="DATA", help=_DATA_HELP)]
Switch = Annotated[bool, tyro.conf.FlagCreatePairsOff]
Quiet = Annotated[Switch, tyro.conf.arg(help="Print nothing but errors.")]


@dataclass(frozen=True, kw_only=True)
class Inspect(Preprocessing):
    """Show what DATA or a single recording holds, what would be left out, and every problem."""

    data: Data


@dataclass(frozen=True, kw_only=True)
class Run(Settings):
    """Measure how well classifiers transfer to each subject, with and without adaptation."""

    data: Data = "simulated"
    out: Path | None = None
    """Folder for the results. Default: one under runs/. The same command again continues a run
    that was stopped, and further methods or seeds are added to it."""
    overwrite: Switch = False
    """Replace the run that the folder holds."""
    distributed: Switch = False
    """Share the folds among hosts, each of which runs this same command."""
    splits: tyro.conf.Suppress[None] = None
    optimizer: tyro.conf.Suppress[None] = None
    quiet: Quiet = False


@dataclass(frozen=True, kw_only=True)
class Fit(Fitting):
    """Train a model on all of DATA, for a new person or for anyone."""

    data: Data
    out: Path
    """A new folder for the model."""
    overwrite: Switch = False
    """Replace the model that the folder holds."""
    target: tuple[str, ...] = ()
    """A new person's unlabelled recordings, which must hold all states or just the --baseline. With
    --labelled, a manifest of that person."""
    splits: tyro.conf.Suppress[None] = None
    optimizer: tyro.conf.Suppress[None] = None
    quiet: Quiet = False


@dataclass(frozen=True, kw_only=True)
class _WithModel(Reading):
    model: Annotated[Path, tyro.conf.Positional, tyro.conf.arg(metavar="MODEL")]
    """The folder that fit wrote. Options on reading default to those it was fitted with."""
    recordings: Annotated[tuple[str, ...], tyro.conf.Positional, tyro.conf.arg(metavar="RECORDING")]
    """One or more files."""
    quiet: Quiet = False


@dataclass(frozen=True, kw_only=True)
class Calibrate(_WithModel):
    """Suit a model to a further person's recordings: of all states, or of the model's baseline."""

    out: Path
    """A new folder for the calibrated model."""
    baseline: str | None = None
    """The one state that the recordings hold. The model must have been fitted with the same."""
    labelled: Switch = False
    """RECORDING is a manifest of that person, whose labels may be used."""


@dataclass(frozen=True, kw_only=True)
class Predict(Smoothing, _WithModel):
    """Give class probabilities for each window of some recordings."""

    out: Path
    """The CSV file to write."""
    timeline: Path | None = None
    """Also draw the probabilities over time, in this .png, .pdf or .svg file."""


@dataclass(frozen=True, kw_only=True)
class Live(Listening):
    """Show a model's predictions for a Lab Streaming Layer stream, or for a replayed recording."""

    model: Annotated[Path, tyro.conf.Positional, tyro.conf.arg(metavar="MODEL")]
    """The folder that fit wrote."""
    out: Path | None = None
    """A new CSV file. Each row is written as it comes."""
    quiet: Quiet = False


@dataclass(frozen=True, kw_only=True)
class Report:
    """Compare the methods of one run or of several, in one file."""

    runs: Annotated[tuple[Path, ...], tyro.conf.Positional, tyro.conf.arg(metavar="DIR")]
    """The folders that run wrote."""
    out: Path = Path("report.html")
    """A file that ends in .html, or in .md or .tex for the tables alone."""
    quiet: Quiet = False


@dataclass(frozen=True, kw_only=True)
class Cache:
    """Show where filtered recordings and compiled programs are kept. Set JAXEEG_CACHE to another
    folder, or to off."""

    clear: Switch = False
    """Delete them. Downloaded data sets stay."""


COMMANDS: dict[str, Any] = {
    each.__name__.lower(): each
    for each in (Inspect, Run, Report, Fit, Calibrate, Predict, Live, Cache)
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack ± or a label's letters
        sys.stdout.reconfigure(errors="replace")
    args = list(sys.argv[1:] if argv is None else argv)
    if args == ["--version"]:
        print(f"jaxeeg {jaxeeg.__version__}")
        return 0
    command = None
    try:
        command = tyro.extras.subcommand_cli_from_dict(
            COMMANDS,
            prog="jaxeeg",
            description="Make an EEG workload classifier work on a new person, without new labels.",
            args=args or ["--help"],
            config=(tyro.conf.DisallowNone,),
        )
        return _dispatch(command)
    except (JaxeegError, OSError) as error:
        message = "\n".join(map(printable, getattr(error, "with_flags", str(error)).split("\n")))
        status = 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as signalled:
        message = "stopped." + " The same command continues the run." * isinstance(command, Run)
        status = 143 if isinstance(signalled, Terminated) else 130
    print(f"jaxeeg: {message}", file=sys.stderr, flush=True)
    if getattr(command, "distributed", False) and status > 2:
        sys.stdout.flush()
        os._exit(status)  # JAX would wait for minutes to take leave of the other hosts
    return status


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Imports make a million objects, which the collector would search again and again."""
    if "jax" in sys.modules:  # called from a program, whose memory is its own business
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _dispatch(command: Any) -> int:
    from jaxeeg.store import cache

    if isinstance(command, Cache):
        for kind in cache.KINDS:
            if command.clear:
                cache.clear(kind)
            print(f"{cache.folder(kind) or f'{kind}, off'}: {cache.trim(kind) / 1e6:,.0f} MB")
        return 0
    options = asdict(command)
    if isinstance(command, _WithModel):  # what is not given stays as the model has it
        unset = asdict(Reading()).items()
        options = {key: value for key, value in options.items() if (key, value) not in unset}
    with _lasting_objects():
        jaxeeg.use_all_cores()
        act = getattr(jaxeeg, type(command).__name__.lower())
    cache.keep_compiled_programs()
    if options.pop("distributed", False):
        jaxeeg.connect_hosts()
    stop_on_signals()  # after connecting, which sets a handler of its own
    result = act(**options)
    return 2 if isinstance(command, Inspect) and result.problems else 0


class Terminated(KeyboardInterrupt):
    """SIGTERM, which stops the work as Ctrl-C does."""


def stop_on_signals() -> None:
    """Turn Ctrl-C and SIGTERM into exceptions that are never lost."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
        sys.unraisablehook = _signal_again


def _terminate(number: int, frame: object) -> None:
    raise Terminated


def _signal_again(lost: Any) -> None:
    """Python drops an exception that lands in a finaliser, or in JAX's garbage-collection hook."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        number = signal.SIGTERM if lost.exc_type is Terminated else signal.SIGINT
        threading.Timer(0.05, signal.raise_signal, [number]).start()
    else:
        sys.__unraisablehook__(lost)
