"""Which figures a report shows, each as an image that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxeeg.errors import InputError
from jaxeeg.evaluation.comparison import Entry, baseline_of
from jaxeeg.figures import curves, insides, maps, scores

# A figure costs a fifth of a second, and a t-SNE more.
_FEATURED, _PAIRED = 4, 6


class Picture(NamedTuple):
    caption: str
    source: str


Plan = tuple[str, Callable[[], Axes | Figure]]


def of_group(group: Sequence[Entry]) -> dict[str, list[Picture]]:
    """Pictures by heading. Each is there only if the runs hold what it needs."""
    featured = _leading(group, _FEATURED)
    adapted = next((each for each in featured if each.target_data != "none"), featured[0])

    def each(caption: str, draw: Callable[[Entry], Axes]) -> list[Plan]:
        return [(f"{entry.name}: {caption}", partial(draw, entry)) for entry in featured]

    plans: dict[str, list[Plan]] = {
        "Scores": [
            ("Each subject's score", partial(scores.draw_paired, _leading(group, _PAIRED))),
            ("Median, quartiles and subjects", partial(scores.draw_boxes, group)),
        ],
        "From each source to each target": each("transfer", scores.draw_transfer),
        "Confusions": each(
            "each true class's windows in %, mean over folds", scores.draw_confusion
        ),
        "Training": each("mean and range over folds", curves.draw_losses),
        "Features of the first fold (t-SNE; distances between clusters mean little)": [
            ("Before: band power, not aligned", partial(insides.draw_features, adapted, True)),
            *each("features after training", insides.draw_features),
        ],
        "What the networks weigh, in the first fold": _readouts(group),
        "Band power": [
            ("Each class against the person's mean", partial(maps.draw_all_bands, group[0].run))
        ],
    }
    return _rendered(plans)


def of_all(entries: Sequence[Entry]) -> dict[str, list[Picture]]:
    """The curves, whose points may come from runs on different folds."""
    plans: list[Plan] = [
        (
            f"Accuracy against {option}; mean ± standard error",
            partial(curves.draw_against, entries, option),
        )
        for option in ("sources", *curves.swept_options(entries))
    ]
    return _rendered({"Sweeps": plans})


def _leading(group: Sequence[Entry], count: int) -> list[Entry]:
    """The best, and always the baseline that the very best is measured against."""
    leading, baseline = list(group[:count]), baseline_of(group[0], group)
    if baseline and all(each is not baseline for each in leading):
        leading[-1] = baseline
    return leading


def _readouts(group: Sequence[Entry]) -> list[Plan]:
    drawings: dict[str, Callable[[Entry], Axes]] = {
        "attention": maps.draw_attention,
        "alpha": partial(insides.draw_weights, name="alpha"),
        "beta": partial(insides.draw_weights, name="beta"),
    }
    held = [(entry, set(insides.sample_of(entry))) for entry in group]
    return [
        (f"{entry.name}: {name}", partial(draw, entry))
        for name, draw in drawings.items()
        for entry in [entry for entry, names in held if name in names][:2]
    ]


def _rendered(plans: dict[str, list[Plan]]) -> dict[str, list[Picture]]:
    sections = {heading: list(_pictures(each)) for heading, each in plans.items()}
    return {heading: pictures for heading, pictures in sections.items() if pictures}


def _pictures(plans: Sequence[Plan]) -> Iterator[Picture]:
    # Text stays text, for the browser to set: it has fonts for scripts that Matplotlib lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        for caption, draw in plans:
            try:
                figure = draw().get_figure(root=True)
            except InputError:
                continue
            assert isinstance(figure, Figure)
            figure.savefig(stream := io.BytesIO(), format="svg", metadata={"Date": None})
            encoded = base64.b64encode(stream.getvalue()).decode()
            yield Picture(caption, f"data:image/svg+xml;base64,{encoded}")
