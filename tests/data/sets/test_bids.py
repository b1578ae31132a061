import mne
import pytest

from jaxeeg import InputError, load_windows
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
