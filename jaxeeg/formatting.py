"""Names and numbers as text, escaped for a terminal, Markdown or LaTeX."""

import html
import math
import re
from collections.abc import Sequence

_SCORE_NAMES = {"f1": "F1", "auroc": "AUROC", "kappa": "Cohen's kappa"}
_LATEX = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    **{each: f"{{{each}}}" for each in "[]*"},  # after a row's end they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "–": "--",
    "−": "$-$",
    "µ": r"$\mu$",
    "α": r"$\alpha$",
    "γ": r"$\gamma$",
    "λ": r"$\lambda$",
}


def printable(text: object) -> str:
    """Control characters are spelt out, so that they can steer no terminal and break no file."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def for_markdown(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#!])", r"\\\1", printable(text))


def for_latex(text: object) -> str:
    return "".join(_LATEX.get(each, each) for each in printable(text))


def some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(names: Sequence[str]) -> str:
    """
    >>> joined(["a", "b", "c"]), joined(["a"])
    ('a, b and c', 'a')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def caution(item: tuple[str, str]) -> str:
    code, text = item
    return f"Caution ({code}): {text}"


def score_name(score: str) -> str:
    return _SCORE_NAMES.get(score, score.replace("_", " ").capitalize())


def scale_of(score: str) -> int:
    """100 for a score that is given in per cent. Kappa is no share, and can be negative."""
    return 1 if score == "kappa" else 100


def percent(fraction: float) -> str:
    return "n/a" if math.isnan(fraction) else f"{100 * fraction:.1f}".replace("-", "−")


def as_html(thing: object, table: str = "") -> str:
    """How a notebook shows an object: its repr, and below that a table."""
    return f"<pre>{html.escape(printable_lines(repr(thing)[1:-1]))}</pre>{table}"


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
