"""What all figures share: size, colours for colour-blind readers, and labels that stay text."""

import os
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxeeg.errors import InputError
from jaxeeg.formatting import printable
from jaxeeg.paths import local_path, real_path
from jaxeeg.store.files import replacing

Out = str | os.PathLike[str] | None
# In inches: about a journal's column, and legible on a phone.
WIDTH = 4.4
# Okabe and Ito's palette. Markers differ too, and repeat at another period.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vP"


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def look(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)]}


def axes(ax: Axes | None, height: float = 3.0) -> Axes:
    if ax is None:
        ax = Figure((WIDTH, height), layout="constrained").subplots()
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def saved(ax: Axes, out: Out) -> Axes:
    if out is None:
        return ax
    figure = ax.get_figure(root=True)
    assert figure is not None
    try:
        # TrueType. Journals refuse Matplotlib's default, Type 3.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            if not isinstance(out, str | os.PathLike):  # Matplotlib also takes a stream
                figure.savefig(out, dpi=200)
                return ax
            file = local_path(out, "out")
            file.parent.mkdir(parents=True, exist_ok=True)
            if not file.suffix:  # as Matplotlib does
                file = file.with_suffix(f".{matplotlib.rcParams['savefig.format']}")
            with replacing(real_path(file)) as stream:
                figure.savefig(stream, format=file.suffix[1:], dpi=200)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from error
    return ax


def label(name: object, width: int = 22, lines: int = 2) -> str:
    """Wrapped, shortened in the middle, and never read as mathematics."""
    text, most = printable(name), width * lines
    if len(text) > most:
        text = f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
    return "\n".join(textwrap.wrap(text, width)).replace("$", r"\$")


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Above the axes, where it hides nothing."""
    columns = 1 if max(map(len, names)) > 18 else 2
    # The space keeps a name that begins with an underscore from being left out.
    labels = [" " + label(name, 36) for name in names]
    ax.legend(
        handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False
    )
