"""Which figures a report shows, each as an image that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from jaxeeg import figures
from jaxeeg.errors import InputError
from jaxeeg.evaluation.comparison import Entry, baseline_of
from jaxeeg.figures.insides import sample_of
from jaxeeg.specs import Spec

# A figure costs a fifth of a second, and a t-SNE more.
_FEATURED, _PAIRED = 4, 6
_READOUTS: dict[str, Callable[[Entry], Axes]] = {
    "attention": figures.attention_map,
    "alpha": partial(figures.fusion_weights, name="alpha"),
    "beta": partial(figures.fusion_weights, name="beta"),
}


class Picture(NamedTuple):
    caption: str
    source: str


Plan = tuple[str, Callable[[], Axes]]


def lead(group: Sequence[Entry]) -> list[Picture]:
    shown = _leading(group, _PAIRED)
    caption = "Each subject's score"
    caption += f" under {len(shown)} of the methods" * (len(shown) < len(group))
    return pictures([(caption, partial(figures.paired_scores, shown))])


def over_time(entry: Entry) -> list[Picture]:
    caption = f"{entry.name}: the predicted probability, on the colour of the true state"
    return pictures([(caption, partial(figures.timeline, entry))])


def of_group(group: Sequence[Entry], slow: bool) -> dict[str, list[Picture]]:
    """Further pictures by heading. Each is there only if the runs hold what it needs."""
    featured = _leading(group, _FEATURED)
    adapted = next((each for each in featured if each.sees_target), featured[0])

    def each(caption: str, draw: Callable[[Entry], Axes]) -> list[Plan]:
        return [(f"{entry.name}: {caption}", partial(draw, entry)) for entry in featured]

    boxes: list[Plan] = [("Median, quartiles and subjects", partial(figures.box_plot, group))]
    confusions = each("each true class's windows in %, mean over folds", figures.confusion_matrix)
    power = "Each class, whatever the classifier", partial(figures.band_maps, group[0].run)
    before = "Before: band power, not aligned", partial(figures.feature_map, adapted, before=True)
    features: list[Plan] = [before, *each("features after training", figures.feature_map)] * slow
    held = [(entry, set(sample_of(entry))) for entry in group]
    readouts: list[Plan] = [
        (f"{entry.name}: {name}", partial(draw, entry))
        for name, draw in _READOUTS.items()
        for entry in [entry for entry, names in held if name in names][:2]
    ]
    plans: dict[str, list[Plan]] = {
        "Distribution of scores": boxes * (slow or len(group) > 1),
        "Transfer matrices": each("transfer", figures.transfer_matrix),
        "Confusion matrices": confusions,
        "Band power": [power],
        "Training curves": each("mean and range over folds", figures.loss_curves),
        "t-SNE of the first fold's features (distances between clusters mean little)": features,
        "Attention and fusion weights of the first fold": readouts,
    }
    return _rendered(plans)


def of_all(entries: Sequence[Entry]) -> dict[str, list[Picture]]:
    """The curves, whose points may come from runs on different folds."""
    options = (name for entry in entries for name in Spec.unchecked(entry.method).options)
    caption = "Accuracy against {}; mean ± standard error"
    plans: list[Plan] = [
        (caption.format(option), partial(figures.accuracy_against, entries, option))
        for option in ("sources", *dict.fromkeys(options))
    ]
    return _rendered({"Hyperparameter sweeps": plans})


def _leading(group: Sequence[Entry], count: int) -> list[Entry]:
    """The best, and always the baseline that the very best is measured against."""
    leading, baseline = list(group[:count]), baseline_of(group[0], group)
    if baseline and all(each is not baseline for each in leading):
        leading[-1] = baseline
    return leading


def _rendered(plans: dict[str, list[Plan]]) -> dict[str, list[Picture]]:
    sections = {heading: pictures(each) for heading, each in plans.items()}
    return {heading: shown for heading, shown in sections.items() if shown}


def pictures(plans: Sequence[Plan]) -> list[Picture]:
    made = []
    # Text stays text, for the browser to set: it has fonts for scripts that Matplotlib lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        for caption, draw in plans:
            try:
                figure = draw().get_figure(root=True)
            except InputError:
                continue
            assert isinstance(figure, Figure)
            # Left to savefig, the layout would cost a whole further pass of drawing.
            if engine := figure.get_layout_engine():
                FigureCanvasSVG(figure)
                engine.execute(figure)
                figure.set_layout_engine(None)
            figure.savefig(stream := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
            encoded = base64.b64encode(stream.getvalue()).decode()
            made.append(Picture(caption, f"data:image/svg+xml;base64,{encoded}"))
    return made
