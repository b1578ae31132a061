import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxeeg
from jaxeeg import InputError, figures

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def test_figures_show_the_runs_numbers_on_the_given_axes(pairs, tmp_path):
    ax, folds = Figure().subplots(), pairs.results[pairs.results["method"] == "dsan"]
    assert figures.transfer_matrix(pairs.folder, method="dsan", ax=ax, out=tmp_path / "a.pdf") is ax
    matrix = ax.images[0].get_array()
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF") and matrix.mask.trace() == 5
    column = [each.get_text() for each in ax.get_xticklabels()].index("S05")
    mean = folds.loc[folds["target"] == "S05", "balanced_accuracy"].mean()
    assert matrix[:, column].mean() == pytest.approx(100 * mean)

    confusion = figures.confusion_matrix(pairs, method="dsan").images[0].get_array()
    assert confusion.diagonal().mean() == pytest.approx(100 * folds["balanced_accuracy"].mean())
    curve = figures.accuracy_against(pairs, "weight", out=tmp_path / "a.svg").lines[0].get_xydata()
    assert curve[1] == pytest.approx([1, 100 * folds["balanced_accuracy"].mean()])
    assert len(figures.loss_curves(pairs, method="dsan").lines) == 2
    assert len(figures.box_plot(pairs, score="kappa").get_yticks()) == 4
    assert len(figures.paired_scores(pairs).get_yticks()) == 5


def test_theta_rises_at_the_front_which_is_up(loso):
    image = figures.scalp_map(loso, "_$x^$", "theta").images[0].get_array()
    assert image[:24].mean() > image[40:].mean() + 0.5


def test_the_curve_over_sources_joins_runs(windows, tmp_path):
    options = {"method": "knn", "protocol": "many-to-one", "checkpoints": "none", "quiet": True}
    runs = [jaxeeg.run(windows, tmp_path / str(n), sources=n, **options) for n in (3, 1)]
    curve = figures.accuracy_against(runs, "sources").lines[0].get_xydata()
    np.testing.assert_allclose(curve[1], [3, 100 * runs[0].results["balanced_accuracy"].mean()])


def test_a_figure_that_a_run_cannot_give_says_why(loso):
    for message, draw in {
        "needs a run with --protocol one-to-one": lambda: figures.transfer_matrix(loso),
        "trains no network": lambda: figures.loss_curves(loso),
        "gives no attention": lambda: figures.attention_map(loso),
        "more than one value of gamma": lambda: figures.accuracy_against(loso, "gamma"),
        "Unknown method of this run": lambda: figures.feature_map(loso, method="dsan"),
        "Unknown class": lambda: figures.scalp_map(loso, "asleep"),
    }.items():
        with pytest.raises(InputError, match=message):
            draw()


def test_the_attention_map_is_the_targets_mean_with_one_for_even(loso, monkeypatch):
    attention = np.float32([[[9, 9], [9, 0]], [[4, 2], [1, 1]], [[2, 2], [2, 2]]])
    sample = {"attention": attention, "is_target": np.array([False, True, True])}
    monkeypatch.setattr(type(loso), "recorded", lambda *args: sample)
    np.testing.assert_allclose(
        figures.attention_map(loso).images[0].get_array(), [[1.5, 1], [0.75, 0.75]]
    )
