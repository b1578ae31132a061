from pathlib import Path

import pytest

from jaxeeg import InputError
from jaxeeg.paths import local_path


def test_the_home_folder_is_expanded_and_other_names_stay(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert local_path("~/eeg/a.edf", "DATA") == tmp_path / "eeg" / "a.edf"
    for name in ("~$no-such-user.csv", "C:/eeg/a.edf", "10:30/a.edf"):
        assert local_path(name, "DATA") == Path(name)


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize("address", ["s3://bucket/run", "http://127.0.0.1/a.edf", "file:///a"])
def test_an_address_is_refused(address, kind):
    with pytest.raises(InputError, match=r"--out is the address .* local"):
        local_path(kind(address), "--out")
