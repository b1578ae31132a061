import numpy as np
import pytest

import jaxeeg
from jaxeeg import InputError
from jaxeeg.settings.classes import ClassChoice
from tests.helpers import noise


def rated(*labels, **options):
    rows = [
        {"recording": noise(2, seed=n), "subject": "a", "label": label}
        for n, label in enumerate(labels)
    ]
    return jaxeeg.load_windows(rows, rate=256, **options)


def test_ranges_hold_their_ends_and_a_shared_one_goes_up():
    choice = ClassChoice.of(["low=-2..3", "middle=3..5", "far=7..,..-1e1"])
    labels = ["-10", "-3", "-2", "3", "5", "5.01", "7", "rest"]
    expected = ["far", None, "low", "middle", "middle", None, "far", None]
    assert [choice.class_of(each) for each in labels] == expected


@pytest.mark.parametrize(
    ("classes", "message"),
    [(["a=..5", "b=4.."], "overlap"), (["a=5..4"], "must rise"), (["a=..0,35"], "with a point")],
)
def test_doubtful_ranges_are_refused(classes, message):
    with pytest.raises(InputError, match=message):
        ClassChoice.of(classes)


def test_recordings_ratings_become_classes_and_the_rest_is_counted():
    windows = rated(80, 12.5, 50, 30, classes={"low": "..33", "high": "66.."})
    assert (windows.classes, windows.labels.tolist()) == (("low", "high"), [1, 0, 0])
    assert ("recording 3", "in no class", "", 2) in windows.left_out
    assert windows[::-1].classes == ("low", "high")


def test_numbers_sort_as_numbers():
    assert rated(0.5, 10, -1, 0.25, 2).classes == ("-1", "0.25", "0.5", "2", "10")


def test_the_digest_tells_orders_apart_since_probabilities_follow_them():
    plain, same, turned = (rated("a", "b", classes=list(x)).digest for x in ("", "ab", "ba"))
    assert plain == same != turned


def test_dozens_of_numbers_get_ranges_suggested():
    with pytest.raises(InputError, match=r"classes 'low=\.\.10' 'high=20\.\.'"):
        rated(*np.arange(31))
