"""What must not pass for a feature."""

import numpy as np
import pandas as pd
import pytest

from jaxeeg import InputError, load_windows

RANDOM = np.random.default_rng(0)
CLIPS = np.tile(np.repeat([0, 3, 1, 2], 10), 2)
TABLE = pd.DataFrame(RANDOM.normal(size=(80, 2)), columns=["theta", "alpha"]).assign(
    ID=np.repeat(["x", "y"], 40), label=np.where(CLIPS < 2, "easy", "hard")
)


@pytest.mark.parametrize("name", ["ClipID", "stimulus", "video_no", "Song Code", "sfreq"])
def test_bookkeeping_is_left_out_and_an_id_is_the_subject(tmp_path, name):
    TABLE.assign(**{name: CLIPS}).to_csv(tmp_path / "a.csv", index=False)
    windows = load_windows(tmp_path / "a.csv")
    assert (windows.channels, windows.subjects) == (("theta", "alpha"), ("x", "y"))


def test_a_code_for_the_label_is_refused_unless_it_is_chosen():
    with pytest.raises(InputError, match="'song' repeats the label in code"):
        load_windows(TABLE.assign(song=CLIPS))
    assert load_windows(TABLE.assign(song=CLIPS), channels="song").channels == ("song",)


@pytest.mark.parametrize("role", ["label", "session"])
def test_missing_cells(role):
    with pytest.raises(InputError, match=f"row 2, column '{role}': the {role} is missing"):
        load_windows(TABLE.assign(**{role: ["a", "None"] * 40}))


@pytest.mark.parametrize(
    ("rows", "columns", "options"),
    [
        (300, {"sfreq": 128}, {"features": True}),
        (300, {"time": np.arange(300) / 128}, {}),
        (1500, {}, {}),
    ],
)
def test_samples_are_no_features(rows, columns, options):
    values = RANDOM.normal(size=(rows, 2))
    table = pd.DataFrame(values, columns=["left", "right"]).assign(subject=1, label="a", **columns)
    assert len(load_windows(table, **options)) == rows
    table[["left", "right"]] += 9 * np.sin(np.arange(rows) / 2)[:, None]
    with pytest.raises(InputError, match="seems to hold samples"):
        load_windows(table, **options)
