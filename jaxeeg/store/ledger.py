"""Resuming a run: lock its folder, check that it is the same run, and find the missing folds.

Folds are numbered in blocks, one for each learner and seed. New blocks go at the end, so a fold
keeps its number when methods or seeds are added.
"""

import hashlib
import json
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import filelock

from jaxeeg.errors import InputError, require
from jaxeeg.settings import Settings
from jaxeeg.settings.training import WEIGHT_DECAY
from jaxeeg.store import files, runs
from jaxeeg.store.runs import REPORT, Info, read_info, record_path, same_data, write_info

_LOCK = ".lock"
# Settings that can grow, and those that change no result.
ADDITIVE = ("method", "model", "seed")
_INCIDENTAL = ("width", "checkpoints", "save_every", "report")


def identity(info: Info) -> dict[str, Any]:
    """Select the settings, data and version that all folds in one folder must share."""
    # A run that is older than an option was made as that option's default makes it.
    stated = json.loads(json.dumps(asdict(Settings()))) | info["settings"]
    stated["align_by"] = align_by_of(info)
    settings = {key: value for key, value in stated.items() if key not in ADDITIVE + _INCIDENTAL}
    return settings | {
        "data": info["data"]["digest"],
        "cleaning by fold": bool(info["data"].get("fold_cleaning")),
        "order of sessions": info["data"].get("reordered", {}),
        "number of folds": info["folds_per_block"],
        "jaxeeg": info["versions"]["jaxeeg"],
    }


def align_by_of(info: Info) -> Any:
    """Give a run's --align-by. Before that option, the unit was whatever a target was."""
    settings = info["settings"]
    return settings.get(
        "align_by", "session" if settings["protocol"] == "cross-session" else "subject"
    )


def default_folder(info: Info) -> Path:
    """Name a folder after the command. Own code that may have changed unnoticed gets a new one."""
    stem = re.sub(r"\W+", "-", Path(info["data"]["name"].split(":")[0]).stem)
    codes = [each.get("code") for each in info["learners"] if each["own_code"]]
    command = json.dumps([identity(info), info["blocks"], *codes])
    digest = hashlib.sha256(command.encode()).hexdigest()
    folder = Path("runs") / f"{stem}-{digest[:8]}"
    if not folder.exists() or all(codes):
        return folder
    further = (Path(f"{folder}-{number}") for number in count(2))
    return next(each for each in further if not each.exists())


def learners_in(folder: Path | None) -> list[dict[str, Any]]:
    """List the learners in the run that `folder` holds, if it holds one."""
    return read_info(folder)["learners"] if folder and (folder / "run.json").is_file() else []


def has_results(folder: Path) -> bool:
    """Whether a fold has finished there. One that diverged has not."""
    records = map(files.read_arrays, record_path(folder, 0).parent.glob("*.npz"))
    return (folder / "results.csv").exists() or any("probabilities" in (x or ()) for x in records)


@contextmanager
def claim(folder: Path, info: Info, overwrite: bool = False) -> Iterator[Info]:
    """Lock `folder`, unless it holds anything else. Gives its description with `info` added."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            require(
                files.entries(folder) <= {_LOCK} or (folder / "run.json").exists(),
                f"{folder} is not empty and holds no run. Choose another --out.",
            )
            if _has_locks(folder):
                held.enter_context(filelock.FileLock(folder / _LOCK, timeout=0))
        except filelock.Timeout as error:
            raise InputError(
                f"Another command is working in {folder}. Wait for it, or choose another --out."
            ) from error
        except OSError as error:
            raise InputError(
                f"{folder} cannot be used as a folder: {error.strerror}. Choose another --out."
            ) from error
        if (folder / "run.json").exists():
            info = _continued(folder, read_info(folder), info, overwrite)
        files.remove(*folder.glob(files.UNFINISHED), *folder.glob(f"*/{files.UNFINISHED}"))
        yield info


def _has_locks(folder: Path) -> bool:
    """Test for file locks. Some clusters have none, and nothing keeps a second command out."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".", suffix=".partial") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _continued(folder: Path, earlier: Info, info: Info, overwrite: bool) -> Info:
    """Continue the run in `folder`, or remove it if asked to or if it differs and is empty."""
    if not overwrite and has_results(folder):
        return _merged(folder, earlier, info)
    if not overwrite and all(each in info["blocks"] for each in earlier["blocks"]):
        with suppress(InputError):  # the same command goes on from its snapshots
            return _merged(folder, earlier, info)
    # In this order, a kill leaves a run that lacks some folds. The user's own files stay.
    tables = (folder / name for name in (REPORT, "results.csv", "predictions.csv"))
    rest = (folder / name for name in (runs.CHECKPOINTS, runs.UNFINISHED, runs.BAND_POWER))
    files.remove(*tables, record_path(folder, 0).parent, *rest)
    return info


def _merged(folder: Path, earlier: Info, info: Info) -> Info:
    """Add the methods, models and seeds of `info` to `earlier`, and refuse any other change."""
    old, new = identity(earlier), identity(info)
    if same_data(earlier["data"], info["data"]):
        old["data"] = new["data"]
    for each in (old, new):  # a model with a default of its own says so in its learner's entry
        each["weight_decay"] = (
            WEIGHT_DECAY if each["weight_decay"] is None else each["weight_decay"]
        )
    differing = [key for key in new if old.get(key) != new[key]]
    require(
        not differing,
        f"{folder} holds a different run (it differs in {', '.join(differing)}). "
        "Choose another --out, or replace it with --overwrite.",
    )
    known = {(each["method"], each["model"]): each for each in earlier["learners"]}
    for learner in info["learners"]:
        same = known.setdefault((learner["method"], learner["model"]), learner)
        require(
            same is learner
            or not (same["own_code"] or learner["own_code"])
            or (learner.get("code") and same.get("code") == learner["code"]),
            f"{folder} holds {learner['method']} on {learner['model']} already, and your own code "
            "in it has changed, or there is no telling whether it is the same. Give it another "
            "name, choose another --out, or replace the run with --overwrite.",
        )
        # What `auto` stands for is kept, but may be spelt out further than it was.
        keys = (same | learner).keys() - {"stands_for", "details"}
        changed = [key for key in keys if same.get(key) != learner.get(key)]
        require(
            not changed or _is_complete(folder, earlier, info, learner),
            f"{folder} holds folds of {learner['method']} that an earlier jaxeeg trained otherwise "
            f"({', '.join(sorted(changed))}), so none can be added. Choose another --out.",
        )
    grown = {
        key: list(dict.fromkeys(earlier["settings"][key] + info["settings"][key]))
        for key in ADDITIVE
    }
    blocks = earlier["blocks"] + [each for each in info["blocks"] if each not in earlier["blocks"]]
    settings = info["settings"] | grown
    if "align_by" not in earlier["settings"]:
        del settings["align_by"]  # so that the same command can continue it once more
    return earlier | {
        "settings": settings,
        "learners": list(known.values()),
        "blocks": blocks,
        "cautions": info["cautions"],
    }


def _is_complete(folder: Path, earlier: Info, info: Info, learner: dict[str, Any]) -> bool:
    """Whether `folder` has all the folds of this learner that `info` asks for."""
    name = learner["method"], learner["model"]
    own = [each for each in info["blocks"] if (each["method"], each["model"]) == name]
    return all(each in earlier["blocks"] for each in own) and not lacking(folder, earlier, own)


def folds_of(info: Info, block: dict[str, Any]) -> range:
    first = info["blocks"].index(block) * info["folds_per_block"]
    return range(first, first + info["folds_per_block"])


def lacking(folder: Path, info: Info, blocks: list[dict[str, Any]]) -> list[int]:
    folds = (fold for block in blocks for fold in folds_of(info, block))
    return [fold for fold in folds if files.read_arrays(record_path(folder, fold)) is None]


def begin(folder: Path, info: Info) -> None:
    """Mark the run as running, and remove its report, which further folds make outdated."""
    write_info(folder, info | {"status": "running"})
    (folder / REPORT).unlink(missing_ok=True)
