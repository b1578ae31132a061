import subprocess
import sys
from dataclasses import fields

import pytest
import tyro
from tyro._docstrings import get_field_docstring

import jaxeeg
from jaxeeg.cli.main import COMMANDS, main
from jaxeeg.machine import usable_cores
from tests.helpers import noise, write_fif, write_manifest


def test_the_command_uses_all_cores_and_says_that_data_are_simulated(tmp_path):
    command = "run simulated:subjects=3,sessions=1,seconds=8 --protocol one-to-one"
    done = subprocess.run(
        [sys.executable, "-m", "jaxeeg", *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert all(text in done.stdout for text in ("SIMULATED", "100%", "balanced accuracy"))
    (folder,) = (tmp_path / "runs").iterdir()
    run = jaxeeg.load_run(folder)
    assert len(run.results) == 6 and len(list((folder / "checkpoints").iterdir())) == 3
    assert "data:image/svg+xml" in (folder / "report.html").read_text()
    assert len(run.info["devices"]) == usable_cores()


def test_a_manifest_runs_with_names_kept_as_text(tmp_path, capsys):
    rows = [f"{n}.fif,0{n // 2},{('007', '[/red]')[n % 2]}" for n in range(4)]
    for n in range(4):
        write_fif(tmp_path / f"{n}.fif", noise(5, 4, seed=n), ["Fz", "Cz", "Pz", "ECG"])
    arguments = ["run", write_manifest(tmp_path, *rows), "--out", tmp_path / "out", "--steps", 2]
    assert main([*map(str, arguments), "--no-align", "--model", "eegnet"]) == 0
    printed = capsys.readouterr().out
    assert "(007 4, [/red] 4)" in printed and "SIMULATED" not in printed
    assert "not scalp EEG: channel ECG of 4 files" in printed
    assert "shorter than a window: 4.0 s of 4 files" in printed
    run = jaxeeg.load_run(tmp_path / "out")
    assert run.results["target"].tolist() == ["00", "01"]
    assert set(run.predictions["label"]) == {"007", "[/red]"}
    assert [run.info["learners"][0][key] for key in ("align", "target_norm")] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv does not exist"),
        (". --quiet", "is a folder"),
        ("simulated --method nothing", "Unknown method 'nothing'"),
        ("simulated:subjects=1,seconds=4", "one subject only"),
        ("simulated:subjects=2,seconds=4 --window 0.1 --method dsan", "eegnet needs windows"),
        ("simulated:subjects=2,seconds=4 --window 100", "no usable stretch of 100 s"),
        ("simulated --window -1", "--window must be a positive number"),
        ("simulated --band 1 70", "below half of --sfreq"),
    ],
)
def test_bad_input_gives_status_2_and_one_message(arguments, message, tmp_path, capsys):
    assert main(["run", *arguments.split(), "--out", str(tmp_path / "out")]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1
    assert not printed.out and not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_explains_every_option(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    shown = capsys.readouterr().out
    for field in fields(COMMANDS[command]):
        declared = getattr(field.type, "__metadata__", ())
        if tyro.conf.Suppress in declared:  # for Python only
            continue
        positional = ("data", "runs", "recordings", "model")
        assert field.name.replace("_", "-") in shown or field.name in positional
        helps = [getattr(each, "help", None) for each in declared]
        assert any(helps) or get_field_docstring(COMMANDS[command], field.name, ()), field.name


def test_the_cache_is_shown_and_cleared(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("JAXEEG_CACHE", str(tmp_path))
    (tmp_path / "mine.txt").write_text("kept")
    jaxeeg.load_windows("simulated:subjects=2,sessions=3")
    assert main(["cache"]) == 0
    assert f"{tmp_path / 'jaxeeg-filtered'}: 5 MB" in capsys.readouterr().out
    assert main(["cache", "--clear"]) == 0
    assert [each.name for each in tmp_path.iterdir()] == ["mine.txt"]
