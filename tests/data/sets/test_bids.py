import mne
import pytest

from jaxeeg import InputError, load_windows
from jaxeeg.data.sessions import sessions_of
from tests.helpers import noise, write_manifest

EVENTS = "onset\tduration\ttrial_type\tvalue\n0\t2\tlow\t11\n2\t2\thigh\t21\n4\tn/a\tlow\t12\n"


@pytest.fixture
def root(tmp_path):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    for seed, task in enumerate(["nback", "rest"]):
        info = mne.create_info(["Fz", "Cz", "Pz"], 256, "eeg")
        raw = mne.io.RawArray(noise(8, seed=seed) * 1e-6, info, verbose="error")
        raw.export(folder / f"sub-01_task-{task}_eeg.edf", verbose="error")
    (folder / "sub-01_task-nback_events.tsv").write_text(EVENTS + "5\t0\tn/a\t9\n")
    (tmp_path / "task-nback_channels.tsv").write_text(
        "name\ttype\tstatus\nFz\tEEG\tgood\nCz\tEEG\tbad\nPz\tEOG\tn/a\n"
    )
    return tmp_path


def test_classes_are_tasks_or_trial_types(root):
    assert load_windows(root).classes == ("nback", "rest")
    for options in ({"tasks": "nback"}, {"events": True}):
        windows = load_windows(root, **options)
        assert windows.table["label"].tolist() == ["low", "high", "low", "low"]
    assert "sub-01/eeg/sub-01_task-rest_eeg.edf" in {each.path for each in windows.left_out}
    assert len(load_windows(root, tasks="nback", classes=["low/12"])) == 2
    with pytest.raises(InputError, match="Unknown task 'back'"):
        load_windows(root, tasks="back")


def test_channels_tsv_counts_also_under_a_manifest(root):
    manifest = write_manifest(root, "sub-01/eeg/sub-01_task-nback_eeg.edf,1,a")
    assert load_windows(manifest).channels == load_windows(root).channels == ("Fz",)


@pytest.mark.parametrize("name", ["rest_eeg.edf", "nback_events.tsv"])
def test_content_that_was_never_fetched(root, name):
    file = root / f"sub-01/eeg/sub-01_task-{name}"
    file.write_text("/annex/objects/MD5E-s1--0.edf\n")
    with pytest.raises(InputError, match=f"{name} is only a link.*never fetched"):
        load_windows(root)
    file.unlink()
    file.symlink_to("../../.git/annex/objects/absent")
    with pytest.raises(InputError, match=f"{name} is a link.*never fetched"):
        load_windows(root)


def test_channels_tsv_under_other_names(root):
    table = root / "task-nback_channels.tsv"
    table.write_text("name\ttype\tstatus\n1\tEEG\tgood\n2\tEEG\tbad\n3\tEEG\tgood\n")
    assert load_windows(root, tasks="nback").channels == ("Fz", "Pz")
    table.write_text("name\ttype\tstatus\nE7\tEEG\tgood\nE9\tEEG\tbad\n")
    with pytest.raises(InputError, match=r"channels\.tsv.*marks E9"):
        load_windows(root, tasks="nback")
    renamed = load_windows(root, tasks="nback", channel_names=["Fz=E7", "Cz=E8", "Pz=E9"])
    assert renamed.channels == ("E7", "E8")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("ending", ["eeg.set", "epo.fif", "eeg.fif"])
@pytest.mark.parametrize("onsets", [(0, 1, 2), (10, 25, 31)])
def test_epochs_keep_their_person_and_get_their_events(root, ending, onsets):
    (folder := root / "sub-02" / "eeg").mkdir(parents=True)
    info = mne.create_info(["Fz", "Cz", "Pz"], 256, "eeg")
    epochs = mne.EpochsArray(noise(2, 6, seed=5).reshape(2, 3, -1) * 1e-6, info, verbose="error")
    file = folder / f"sub-02_task-nback_{ending}"
    (epochs.export if "set" in ending else epochs.save)(file, verbose="error")
    rows = [f"{at}\t{name}" for at, name in zip(onsets, ["high", "press", "low"], strict=True)]
    rows = rows if onsets[0] == 0 else rows[::2]
    (folder / "sub-02_task-nback_events.tsv").write_text("\n".join(["onset\ttrial_type", *rows]))
    table = load_windows(root, tasks="nback").table
    assert table["label"][table["subject"] == "02"].tolist() == ["high", "low"]


@pytest.mark.parametrize("kind", ["sessions", "scans"])
def test_dates_order_the_sessions(root, kind):
    person, rows = root / "sub-01", ["session_id\tacq_time"]
    for task, session, day in (("nback", "rested", 2), ("rest", "deprived", 9)):
        (folder := person / f"ses-{session}" / "eeg").mkdir(parents=True)
        name, date = f"sub-01_ses-{session}_task-{task}_eeg.edf", f"1901-03-0{day}T08:00:00"
        (person / f"eeg/sub-01_task-{task}_eeg.edf").rename(folder / name)
        rows.append(f"ses-{session}\t{date if kind == 'sessions' else 'n/a'}")
        (folder.parent / f"sub-01_ses-{session}_scans.tsv").write_text(
            f"filename\tacq_time\neeg/{name}\t{date if kind == 'scans' else 'n/a'}"
        )
    (person / "sub-01_sessions.tsv").write_text("\n".join(rows))
    assert sessions_of(load_windows(root), "01") == ["rested", "deprived"]
