"""What a script sees: signatures, help, reprs and selection."""

import inspect
import pydoc
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import jaxeeg
from jaxeeg import keywords
from jaxeeg.settings import Settings
from jaxeeg.settings.help import keyword_types


def test_help_and_signatures_show_every_option():
    parameters = inspect.signature(jaxeeg.run).parameters
    assert set(parameters) == {
        "data",
        "out",
        "callback",
        "overwrite",
        "quiet",
        *(each.name for each in fields(Settings)),
    }
    assert parameters["steps"].default == 600
    assert inspect.signature(jaxeeg.fit).parameters["causal"].default is True
    assert "batch_size: Windows per domain and step." in pydoc.render_doc(jaxeeg.run)


def test_the_keywords_types_are_up_to_date():
    assert Path(keywords.__file__).read_text() == keyword_types(), "Run `make keywords`."


def test_windows_select_as_arrays_do(windows):
    mask = windows.table["label"] == "low"
    for rows in (mask, mask.to_numpy(), slice(10), slice(None, None, -2), [3, -1], []):
        np.testing.assert_array_equal(windows[rows].signals, windows.signals[rows])
        assert windows[rows].table["onset"].tolist() == windows.table["onset"].array[rows].tolist()
    assert len(windows[4]) == 1 and windows[mask].classes == ("low",)
    for rows in ("S01", (0, 1), [0.5]):
        with pytest.raises(jaxeeg.InputError, match="selected by numbers"):
            windows[rows]


def test_reprs_are_short_and_telling(windows, tmp_path):
    run = jaxeeg.run(windows, tmp_path, method="knn", targets="S01", quiet=True)
    score = f"{run.results['balanced_accuracy'][0]:.1%}"
    for thing, kind, words in (
        (windows, jaxeeg.Windows, ["140 × 19 channels × 1 s at 64 Hz", "5 subjects", "low (70)"]),
        (run, jaxeeg.Run, ["finished", "knn on band-power", score]),
        (run.restore(0), jaxeeg.Classifier, ["knn on band-power", "high, low"]),
        (jaxeeg.fit(windows, method="knn", quiet=True), jaxeeg.Model, ["knn", "high, low"]),
        (jaxeeg.methods.dsan(0.5), jaxeeg.methods.Method, ["dsan:weight=0.5"]),
    ):
        assert isinstance(thing, kind) and len(repr(thing)) < 400
        assert [word for word in words if word not in repr(thing)] == []
        if kind in (jaxeeg.Windows, jaxeeg.Run, jaxeeg.Model):
            assert (
                words[0] in thing._repr_html_() and f"<{kind.__name__}" not in thing._repr_html_()
            )
    assert f"<td>{score}</td>" in run._repr_html_() and "<th>S05</th>" in windows._repr_html_()


@pytest.mark.parametrize(
    ("labels", "probabilities", "message"),
    [
        (["a", "b"], np.eye(2), "numbers of the"),
        ([0, 2], np.eye(2), "numbers of the"),
        ([0], np.eye(2), "must be shaped"),
        ([0, 1], [[3, -1], [0, 2]], "softmax"),
    ],
)
def test_scores_refuse_what_they_would_misread(labels, probabilities, message):
    with pytest.raises(jaxeeg.InputError, match=message):
        jaxeeg.score(labels, probabilities)
