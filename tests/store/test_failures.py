"""Each writer fails part of the way, and the old content is still whole."""

import errno
import itertools
import os
import shutil
import threading
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxeeg
from jaxeeg.figures import style
from jaxeeg.store import cache, checkpoints, files, runs, tables

resource = pytest.importorskip("resource")
RELEASED = Path(__file__).parents[1] / "released" / "432b4a3"


@contextmanager
def disk_full_after(size):
    """The system refuses to let any file grow beyond `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def before_each_change(action):
    """Call `action` before each call by which jaxeeg makes, moves or removes a name on disk."""
    busy = threading.Lock()

    def hooked(original, *args, **options):
        if threading.current_thread() is threading.main_thread() and busy.acquire(blocking=False):
            try:
                action()
            finally:
                busy.release()
        return original(*args, **options)

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir", "mkdir", "link"):
            patch.setattr(os, name, partial(hooked, getattr(os, name)))
        yield


def content(folder):
    return {
        str(each.relative_to(folder)): each.is_file() and each.read_bytes()
        for each in folder.rglob("*")
    }


def noise(seed):
    return np.random.default_rng(seed).normal(size=500)


def draw(file, seed):
    style.saved(style.axes(None, 1).plot(noise(seed))[0].axes, file)


def predict(file, seed):
    recording = np.load(RELEASED / "target.npy").astype(np.float32)[seed]
    jaxeeg.predict(RELEASED / "model-default", recording, file, quiet=True)


def report(file, seed):
    jaxeeg.report(RELEASED / ("run-default", "run-first-session")[seed], file, quiet=True)


WRITERS = {
    "checkpoint": lambda path, seed: jaxeeg.save_checkpoint(path, {"w": noise(seed)}),
    "run.json": lambda path, seed: runs.write_info(path.parent, {"w": noise(seed).tolist()}),
    "record.npz": lambda path, seed: files.write_arrays(path, {"w": noise(seed)}),
    "snapshot.npz": lambda path, seed: runs.Snapshots(path.parent, 1).save(
        path.stem, seed, noise(seed)
    ),
    "table.csv": lambda path, seed: tables.write_table(path, pd.DataFrame({"w": noise(seed)})),
    "figure.svg": draw,
    "predictions.csv": predict,
    "report.md": report,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_the_old_content(name, tmp_path):
    write = partial(WRITERS[name], tmp_path / name)
    write(0)
    old = content(tmp_path)
    with pytest.raises((OSError, jaxeeg.InputError), match=name), disk_full_after(100):
        write(1)
    assert content(tmp_path) == old
    write(1)
    assert content(tmp_path) != old


@pytest.mark.parametrize("name", ["figure.svg", "predictions.csv", "report.md"])
def test_a_linked_file_is_written_where_it_leads_and_stays_private(name, tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (tmp_path / name).symlink_to(real)
    WRITERS[name](tmp_path / name, 0)
    assert (tmp_path / name).is_symlink() and real.stat().st_size
    assert real.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        files.write_text(pipe, "text")
        assert reader.read() == b"text" and pipe.is_fifo()


def test_a_full_disk_cuts_no_live_row(tmp_path):
    with (tmp_path / "live.csv").open("ab", buffering=0) as stream, disk_full_after(10):
        files.append(stream, b"0,low\n")
        with pytest.raises(OSError, match="too large"):
            files.append(stream, b"2,high\n")
    assert (tmp_path / "live.csv").read_bytes() == b"0,low\n"


def test_a_full_cache_keeps_its_entries_and_gives_the_result(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXEEG_CACHE", str(tmp_path))
    cache.filtered(noise(0), "recipe", partial(noise, 1))
    old = content(tmp_path)
    with disk_full_after(100):
        result = cache.filtered(noise(2), "recipe", partial(noise, 3))
    assert content(tmp_path) == old and np.array_equal(result, noise(3))


@pytest.fixture(autouse=True)
def no_flushing(monkeypatch):
    """It matters in a power cut only, and is slow."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def write_folder(folder, text):
    with files.replacing_folder(folder) as staged:
        (staged / "inner").mkdir(parents=True)
        for name in ("a", "inner/b", f"inner/{text}"):
            (staged / name).write_text(text)


def version_in(folder):
    """The text that `write_folder` was given, if all of that write is there and no other."""
    found = {k: v for k, v in content(files.current(folder)).items() if ".partial" not in k}
    text = found["a"]
    assert found == {"inner": False} | dict.fromkeys(
        ("a", "inner/b", f"inner/{text.decode()}"), text
    )
    return text.decode()


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_a_kill_at_any_moment_leaves_one_whole_folder(has_hard_links, tmp_path, monkeypatch):
    def refuse(*args):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_hard_links:
        monkeypatch.setattr(os, "link", refuse)
    folder, copies = tmp_path / "folder", []
    write_folder(folder, "old")
    # A copy of the folder is what a kill at that moment would leave.
    with before_each_change(
        lambda: copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))
    ):
        write_folder(folder, "new")
    assert [key for key, _ in itertools.groupby(map(version_in, copies))] == ["old", "new"]
    for copy in copies:
        write_folder(copy, "next")
        assert version_in(copy) == "next" and sorted(os.listdir(copy)) == ["a", "inner"]  # noqa: PTH208


def test_ctrl_c_at_any_moment_leaves_one_whole_folder(tmp_path):
    def interrupt(countdown):
        if next(countdown) == 0:
            raise KeyboardInterrupt

    found = []
    for moment in range(40):
        write_folder(folder := tmp_path / str(moment), "old")
        stop = partial(interrupt, itertools.count(moment, -1))
        with suppress(KeyboardInterrupt), before_each_change(stop):
            write_folder(folder, "new")
        found.append(version_in(folder))
    assert [key for key, _ in itertools.groupby(found)] == ["old", "new"]


@pytest.fixture(scope="module")
def model():
    return jaxeeg.load_model(RELEASED / "model-default")


def test_what_was_committed_before_a_kill_opens(model, tmp_path, monkeypatch):
    jaxeeg.save_checkpoint(tmp_path / "state", {"w": noise(0)})
    install = files._install
    with monkeypatch.context() as patch:
        patch.setattr(
            files, "_install", lambda path, _: path.parent == tmp_path or install(path, _)
        )
        jaxeeg.save_checkpoint(tmp_path / "state", {"w": noise(1)})
        model.save(tmp_path / "model")
    assert np.array_equal(jaxeeg.load_checkpoint(tmp_path / "state")["w"], noise(1))
    assert jaxeeg.load_model(tmp_path / "model").info == model.info
    with pytest.raises(jaxeeg.InputError, match="is not empty"):
        model.save(tmp_path / "model")


def test_a_model_that_was_not_saved_whole_leaves_its_folder_free(model, tmp_path, caplog):
    with pytest.raises(OSError, match="model"), disk_full_after(100):
        model.save(tmp_path / "model")
    assert not content(tmp_path) and "Traceback" not in caplog.text
    (tmp_path / "model/.0123abcd.partial/new").mkdir(parents=True)  # as a kill leaves it
    model.save(tmp_path / "model")
    assert {each.name for each in (tmp_path / "model").iterdir()} == {"checkpoint", "model.json"}


@pytest.mark.parametrize("path", [".", "../link", "../link/../real", "../absent/../real"])
def test_a_folder_is_filled_where_it_is(path, model, tmp_path, monkeypatch):
    """It keeps its inode, as a mount point and the working directory must."""
    (real := tmp_path / "real").mkdir()
    (real / "lost+found").mkdir()
    (tmp_path / "link").symlink_to(real)
    monkeypatch.chdir(real)
    model.save(path)
    assert jaxeeg.load_model(path).info == model.info
    files.remove(real / "checkpoint", real / "model.json")
    for seed in (0, 1):
        jaxeeg.save_checkpoint(path, {"w": noise(seed)})
    assert np.array_equal(checkpoints.read(Path(path))[0]["w"], noise(1))
    assert real.samefile(".") and (tmp_path / "link").is_symlink()
    assert (real / "lost+found").exists()
