import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import jaxeeg
from jaxeeg import InputError, figures
from jaxeeg.evaluation.comparison import entries_of
from jaxeeg.figures import style
from tests.reporting.editing import with_scores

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


def test_pdfs_embed_truetype_and_heads_have_their_features(loso, tmp_path):
    ax = figures.band_maps(loso, out=tmp_path / "new" / "a.pdf")
    pdf = (tmp_path / "new" / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    _, nose, right_ear, left_ear = ax.collections[0].get_segments()
    assert nose[:, 1].max() > 1 and left_ear[:, 0].min() < -1 and right_ear[:, 0].max() > 1
    assert len(ax.lines[0].get_xydata()) == 19


def test_the_timeline_shows_the_best_the_median_and_the_worst(loso):
    ax, rows = figures.timeline(loso, method="logistic"), loso.predictions
    scores = loso.results.query("method == 'logistic'")["balanced_accuracy"]
    for text, score in zip(ax.texts, scores.quantile([1, 0.5, 0]), strict=True):
        assert text.get_text().endswith(f", {100 * score:.1f} %")
    own = rows.query("method == 'logistic' and target == 'S05'")
    ax = figures.timeline(loso, method="logistic", subject="S05")
    times, drawn = ax.lines[0].get_data()
    np.testing.assert_allclose(drawn[np.isfinite(drawn)], own.filter(regex="^p_").iloc[:, 1])
    np.testing.assert_allclose(times[np.isfinite(times)], np.arange(len(own)) + 0.5)
    tints = [to_hex(each) for each in ax.collections[0].get_facecolors()]
    classes = loso.info["data"]["classes"]
    assert tints == [style.colour(classes.index(name)) for name in own["label"].unique()]


def test_predict_draws_each_recording_and_breaks_the_line_at_a_gap(awkward, tmp_path):
    model, own = jaxeeg.fit(awkward, method="knn", quiet=True), awkward[[0, 1, 2, 7, 8, 20]]
    table = jaxeeg.predict(model, own, timeline=tmp_path / "a.svg", quiet=True)
    assert "<svg" in (tmp_path / "a.svg").read_text()
    first, second = figures.timeline(table).lines
    np.testing.assert_allclose(first.get_xdata(), [0.5, 1.5, 2.5, np.nan, 7.5, 8.5])
    assert second.get_markevery() == [True]
    with pytest.raises(InputError, match=r"must end in \.png"):
        jaxeeg.predict(model, own, timeline=tmp_path / "recording.edf")


def test_a_crowd_fits_on_a_page(loso):
    scores = np.random.default_rng(0).uniform(size=180)
    ax = figures.paired_scores([with_scores(entries_of(loso)[0], scores)])
    np.testing.assert_allclose(ax.lines[0].get_xdata(), 100 * np.sort(scores)[::-1])
    assert ax.figure.get_figheight() < 5
