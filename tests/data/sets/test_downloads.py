from http.server import SimpleHTTPRequestHandler

import mne
import pytest

from jaxeeg import InputError, load_windows
from jaxeeg.data.sets import downloads
from tests.helpers import noise, served, sha256


class BreaksOff(SimpleHTTPRequestHandler):
    def copyfile(self, source, target):
        target.write(source.read(1000))


def test_eegmat_survives_an_interruption_a_damaged_cache_and_being_offline(tmp_path, monkeypatch):
    site, cache = tmp_path / "site", tmp_path / "cache" / "eegmat"
    site.mkdir()
    names = [f"Subject0{subject}_{state}.edf" for subject in (0, 1) for state in (1, 2)]
    for seed, name in enumerate(names):
        info = mne.create_info(["Cz", "Fz", "Pz"], 256, "eeg")
        mne.io.RawArray(noise(4, seed=seed) * 1e-6, info, verbose="error").export(
            site / name, verbose="error"
        )
    (site / "SHA256SUMS.txt").write_text(
        "".join(f"{sha256(site / name)} {name}\n" for name in names)
    )
    monkeypatch.setenv("JAXEEG_DATA", str(cache.parent))

    with served(site, BreaksOff) as url, pytest.raises(InputError, match="could not be downloaded"):
        monkeypatch.setattr(downloads, "EEGMAT_URL", url)
        load_windows("eegmat")
    assert [file.name for file in cache.iterdir()] == ["SHA256SUMS.txt"]

    (cache / names[0]).write_bytes(b"damaged")
    with served(site) as url:
        monkeypatch.setattr(downloads, "EEGMAT_URL", url)
        online = load_windows("eegmat", subjects="00")
    assert online.table["label"].tolist() == ["rest"] * 2 + ["arithmetic"] * 2

    assert load_windows("eegmat", subjects="00").digest == online.digest
    with pytest.raises(
        InputError, match=rf"fetch SHA256SUMS.txt and the .* from {url} and put them in"
    ):
        load_windows("eegmat")
