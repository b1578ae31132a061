"""What --classes says: which labels, and which ranges of numbers, make each class."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from jaxeeg.errors import require

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
_RANGE = re.compile(rf"\s*({_NUMBER})?\s*\.\.\s*({_NUMBER})?\s*", re.IGNORECASE)


class Range(NamedTuple):
    least: float
    most: float
    name: str


class ClassChoice(NamedTuple):
    """Without any `order`, every label is a class.

    >>> choice = ClassChoice.of(["awake=..0.35", "drowsy=0.7..,asleep"])
    >>> [choice.class_of(label) for label in ("0.35", "0.5", "0,9", "asleep")]
    ['awake', None, 'drowsy', 'drowsy']
    """

    order: tuple[str, ...]
    names: dict[str, str]
    ranges: list[Range]

    @classmethod
    def of(cls, classes: Iterable[object]) -> "ClassChoice":
        order, names, ranges = {}, {}, []
        for new, equals, old in (str(each).partition("=") for each in classes):
            require(
                not re.search(r"\d,\d+\.\.(?!\d*\.)|\.\.\d+,\d+$", old) or old.count("..") > 1,
                f"In --classes {new}={old}, write decimals with a point, and a single number "
                "beside a range as 5..5.",
            )
            for label in old.split(",") if equals else [new]:
                require(
                    new and label and label not in names,
                    f"--classes names '{label}' twice, or leaves a name empty.",
                )
                order[new] = True
                if (found := _RANGE.fullmatch(label)) and any(found.groups()):
                    ranges.append(Range(float(found[1] or "-inf"), float(found[2] or "inf"), new))
                else:
                    names[label] = new
        ranges.sort()
        for each in ranges:
            require(each.least <= each.most, f"In --classes, the range of {each.name} must rise.")
        for lower, upper in pairwise(ranges):
            require(
                lower.most <= upper.least,
                f"In --classes, the ranges of {lower.name} and {upper.name} overlap.",
            )
        return cls(tuple(order), names, ranges)

    def class_of(self, label: str) -> str | None:
        """Ranges hold both their ends. An end that two share goes to the upper one."""
        if not self.order or label in self.names:
            return self.names.get(label, label)
        value = number_in(label) if self.ranges else math.nan
        return next((x.name for x in reversed(self.ranges) if x.least <= value <= x.most), None)


def number_in(label: str) -> float:
    """NaN if it is no number. A comma may mark the decimals."""
    text = label.strip().replace(",", ".").replace("−", "-")
    return float(text) if re.fullmatch(_NUMBER, text, re.IGNORECASE) else math.nan
