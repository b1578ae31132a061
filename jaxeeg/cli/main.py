"""The ``jaxeeg`` command."""

import io
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import tyro

import jaxeeg
from jaxeeg.errors import InputError, JaxeegError
from jaxeeg.settings import Settings


@dataclass(frozen=True, kw_only=True)
class RunCommand(Settings):
    """Measure how well classifiers transfer to each subject, with and without adaptation."""

    data: Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="DATA")] = "simulated"
    """A CSV manifest with the columns path,subject,label (and optionally session,start,stop),
    'bashivan' or its folder, or 'simulated', which takes options as in
    simulated:subjects=20,levels=2."""
    out: Path | None = None
    """Folder for the results. Default: a new one under runs/."""
    quiet: tyro.conf.FlagCreatePairsOff[bool] = False
    """Print nothing but errors."""


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack ± or a label's letters
        sys.stdout.reconfigure(errors="replace")
    args = list(sys.argv[1:] if argv is None else argv)
    if args == ["--version"]:
        print(f"jaxeeg {jaxeeg.__version__}")
        return 0
    return guarded(lambda: _dispatch(args))


def _dispatch(args: list[str]) -> None:
    command = tyro.extras.subcommand_cli_from_dict(
        {"run": RunCommand},
        prog="jaxeeg",
        description="Make an EEG workload classifier work on a new person, without new labels.",
        args=args or ["--help"],
        config=(tyro.conf.DisallowNone,),
    )
    jaxeeg.use_all_cores()
    jaxeeg.run(**asdict(command))


def guarded(work: Callable[[], object]) -> int:
    """Do `work`, and turn what can go wrong into one message and an exit status."""
    try:
        work()
    except (JaxeegError, OSError) as error:
        print(f"jaxeeg: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("jaxeeg: interrupted.", file=sys.stderr)
        return 130
    return 0
