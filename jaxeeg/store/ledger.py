"""Taking over a run's folder: what it holds already, and what is left to do.

Folds are numbered in blocks, one for each learner and seed. New blocks go at the end, so a fold
keeps its number when methods or seeds are added.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError, require
from jaxeeg.evaluation import records
from jaxeeg.evaluation.run_folder import (
    BAND_POWER,
    CHECKPOINTS,
    REPORT,
    UNFINISHED,
    load_run,
    record_path,
)
from jaxeeg.store import checkpoints
from jaxeeg.store import files as storage
from jaxeeg.store.tables import write_table

Info = dict[str, Any]
_LOCK = ".lock"
# Settings that can grow, and those that change no result.
ADDITIVE = ("method", "model", "seed")
_INCIDENTAL = ("width", "checkpoints", "save_every", "report")


def identity(info: Info) -> dict[str, Any]:
    """What all that is in one folder must have in common."""
    settings = {
        key: value for key, value in info["settings"].items() if key not in ADDITIVE + _INCIDENTAL
    }
    return settings | {"data": info["data"]["digest"], "jaxeeg": info["versions"]["jaxeeg"]}


@contextmanager
def claim(folder: Path, info: Info) -> Iterator[Info]:
    """Lock `folder`, unless it holds anything else. Gives its description with `info` added."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            ours = {folder / _LOCK, *folder.glob(storage.UNFINISHED)}
            require(
                set(folder.iterdir()) <= ours or (folder / "run.json").exists(),
                f"{folder} is not empty and holds no run. Choose another --out.",
            )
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
            info = _merged(folder, load_run(folder).info, info)
        for remains in (*folder.glob(storage.UNFINISHED), *folder.glob(f"*/{storage.UNFINISHED}")):
            remains.unlink()
        yield info


def _merged(folder: Path, earlier: Info, info: Info) -> Info:
    old, new = identity(earlier), identity(info)
    differing = [key for key in new if old.get(key) != new[key]]
    require(
        not differing,
        f"{folder} holds a different run (it differs in {', '.join(differing)}). "
        "Choose another --out, or delete that folder.",
    )
    known = {(each["method"], each["model"]): each for each in earlier["learners"]}
    for learner in info["learners"]:
        same = known.setdefault((learner["method"], learner["model"]), learner)
        require(
            same is learner or not (same["own_code"] or learner["own_code"]),
            f"{folder} holds {learner['method']} on {learner['model']} already, and with your own "
            "method or model there is no telling whether it is the same. Give it another name, or "
            "choose another folder.",
        )
    grown = {
        key: list(dict.fromkeys(earlier["settings"][key] + info["settings"][key]))
        for key in ADDITIVE
    }
    blocks = earlier["blocks"] + [each for each in info["blocks"] if each not in earlier["blocks"]]
    return earlier | {
        "settings": info["settings"] | grown,
        "learners": list(known.values()),
        "blocks": blocks,
    }


def folds_of(info: Info, block: dict[str, Any]) -> range:
    first = info["blocks"].index(block) * info["folds_per_block"]
    return range(first, first + info["folds_per_block"])


def lacking(folder: Path, info: Info, blocks: list[dict[str, Any]]) -> list[int]:
    folds = (fold for block in blocks for fold in folds_of(info, block))
    return [fold for fold in folds if storage.read_arrays(record_path(folder, fold)) is None]


def begin(folder: Path, info: Info) -> None:
    _write_info(folder, info | {"status": "running"})
    (folder / REPORT).unlink(missing_ok=True)


def settle(folder: Path, info: Info, windows: Windows, running: bool = False) -> None:
    """Bring the tables and run.json up to date with the folds' records."""
    count = len(info["blocks"]) * info["folds_per_block"]
    found = [storage.read_arrays(record_path(folder, fold)) for fold in range(count)]
    scored = [each for each in found if each and "probabilities" in each]
    diverged = [records.result_of(each) for each in found if each and "probabilities" not in each]
    if scored:
        predictions = pd.concat(records.predictions_of(each, windows) for each in scored)
        write_table(folder / "predictions.csv", predictions)
        write_table(folder / "results.csv", pd.DataFrame(map(records.result_of, scored)))
    checkpoints.adopt(folder / CHECKPOINTS)
    if running:
        return
    if None in found:
        status = "partial"
    else:
        status = "diverged" if diverged else "finished"
        shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    if scored and not (folder / BAND_POWER).exists():
        storage.write_arrays(folder / BAND_POWER, records.class_band_powers(windows))
    _write_info(folder, info | {"status": status, "diverged": diverged})


def _write_info(folder: Path, info: Info) -> None:
    storage.write_text(folder / "run.json", json.dumps(info, indent=2, ensure_ascii=False) + "\n")
