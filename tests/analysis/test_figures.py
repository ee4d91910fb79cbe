"""Figures keep their width, leave nothing clipped or overlapping, and read without colour."""

import io
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import bankucb
from bankucb import InputError
from bankucb.analysis import series
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.naming import arrange
from bankucb.analysis.plots.dots import draw_dots
from bankucb.analysis.plots.lines import draw_curves, draw_sweep
from bankucb.analysis.plots.looks import line_styles
from bankucb.analysis.plots.style import drawing
from bankucb.pipeline.run import plan

LONG = "A policy with a name that is far too long for one line of a narrow figure's legend"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    keys = {"replicates": 2, "n_jobs": 1, "store_dir": tmp_path_factory.mktemp("store")}
    pair, named = ["linucb", "basedb"], {LONG: "linucb", "_b $x$": "uniform"}
    return {
        "paper": bankucb.compare(["bank_ucb", "basedb"], experiment="figure1", **keys),
        "batches": bankucb.compare(
            pair, "cones", schedule={"batches": range(2, 11)}, horizon=300, **keys
        ),
        "names": bankucb.compare(named, {LONG: "cones", "b": "bumps", "w": "wine"}, **keys),
        "horizons": bankucb.compare(pair, ["cones", "bumps"], horizon=[100, 3000, 200_000], **keys),
        "tuned": bankucb.compare(
            {LONG: "linucb", "_b $x$": "greedy_knn"},
            ["wheel", "linear"],
            algorithm={"alpha": [0.1, 1, 3], "standardize": [False, True]},
            rivals=["lin_ts", "linucb", "uniform"],
            tune={"trials": 7},
            horizon=200,
            **keys,
        ),
    }


def problems(figure):
    """Return the texts that leave the figure or touch another when it is drawn."""
    drawn, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer).padded(-0.5)

    canvas = FigureCanvasAgg(figure)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        canvas.draw()
    boxes = [(text.get_text(), box) for text, box in drawn.items()]
    assert len(boxes) > 5
    outside = [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
    return outside + [(a, b) for (a, x), (b, y) in combinations(boxes, 2) if x.overlaps(y)]


def look(line):
    return line.get_linestyle(), line.get_marker()


def curves(ax):
    return [line for line in ax.lines if line.get_marker() not in ("None", "|")]


@pytest.mark.parametrize(("width", "font_size"), [(3.25, 8), (3.25, 10), (None, None)])
@pytest.mark.parametrize(
    ("run", "name"),
    [
        ("paper", "figure1"),
        ("paper", "map_1"),
        ("batches", "regret"),
        ("batches", "regret_by_schedule_batches"),
        ("names", "regret"),
        ("names", "error_rate_windowed"),
        ("names", "map_1"),
        ("horizons", "regret"),
        ("horizons", "regret_by_horizon"),
        ("tuned", "ranking"),
        ("tuned", "profile"),
        ("tuned", "win_chances"),
        ("tuned", "regret_by_time"),
        ("tuned", "tuning"),
    ],
)
def test_nothing_is_clipped_or_overlaps(runs, run, name, width, font_size):
    figure = runs[run].plot(name, width=width, font_size=font_size)
    assert figure.get_figwidth() == width if width else figure.get_figwidth() <= 6.5
    assert problems(figure) == []


def test_nothing_is_clipped_or_overlaps_in_the_audit_s_figures(runs):
    cells = runs["horizons"]._stored.whole().cells
    by_horizon = series.over_key(arrange(cells, leave_out=("horizon",)), "horizon")
    with drawing(FigureSettings(3.25, 8)):
        dots = draw_dots(
            series.by_contender(arrange(runs["names"]._stored.whole().cells)), "regret"
        )
        rate = draw_sweep(by_horizon, "horizon", "final regret", slopes={"cones d=2": 0.5})
    assert problems(dots) == problems(rate) == []


def test_the_width_holds_whatever_the_style_says(runs, tmp_path):
    (style := tmp_path / "mine.mplstyle").write_text(
        "savefig.bbox: tight\nfigure.figsize: 9, 9\nfont.size: 20\nlines.linewidth: 2.5"
    )
    before = dict(dict.items(matplotlib.rcParams))
    figure = runs["paper"].plot(figure={"width": 3.25}, font_size=8, style=style, yscale="log")
    assert dict(dict.items(matplotlib.rcParams)) == before
    png, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        figure.savefig(png, format="png")
        figure.savefig(pdf, format="pdf")
    assert Image.open(png).width == 650 and b"/MediaBox [ 0 0 234 " in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    ax = figure.axes[0]
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}
    assert (ax.get_yscale(), curves(ax)[0].get_linewidth()) == ("log", 2.5)
    assert problems(figure) == []


@pytest.mark.parametrize("name", ["regret", "regret_by_schedule_batches"])
def test_curves_differ_without_colour_and_match_their_legend(runs, name):
    figure = runs["batches"].plot(name)
    (legend,) = figure.legends
    texts = (" ".join(text.get_text().split()) for text in legend.get_texts())
    entries = dict(zip(texts, legend.legend_handles, strict=True))
    lines = [line for ax in figure.axes for line in curves(ax)]
    assert len({look(line) for line in lines}) == len(lines) == (18 if name == "regret" else 2)
    assert max(len(curves(ax)) for ax in figure.axes) <= 8
    for line in lines:
        entry = entries[line.get_label()[1:]]
        assert (look(entry), entry.get_color()) == (look(line), line.get_color())


def test_a_policy_keeps_its_look_in_other_company():
    names = ["mine", "bank_ucb", "theirs", "basedb", "linucb"]
    together = line_styles({name: name for name in names})
    assert all(line_styles({name: name})[name] == together[name] for name in names)
    many = line_styles({f"p{number}": f"p{number}" for number in range(30)})
    assert len({(style["linestyle"], style["marker"]) for style in many.values()}) == 30


def test_it_draws_on_the_user_s_axes(runs):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert runs["paper"].plot(ax=left, task="cones d=2") is figure
    assert (len(curves(left)), len(right.lines), left.get_title()) == (2, 0, "cones d=2")
    with pytest.raises(InputError, match="task=, from: bumps d=2; cones d=2"):
        runs["paper"].plot(ax=right)
    assert runs["paper"].plot("ranking", ax=right) is figure
    assert [text.get_text() for text in right.get_yticklabels()] == ["BaNk-UCB", "BaSEDB"]


def test_a_ranking_can_be_of_some_tasks_alone(runs):
    figure = runs["names"].plot("profile", task=["b d=2", "w"])
    assert figure.axes[0].get_title() == "2 tasks"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"width": 0.5}, "no room"),
        ({"widht": 3}, "Did you mean figure.width"),
        ({"font_size": "big"}, "figure.font_size"),
        ({"style": "nowhere.mplstyle"}, "neither a file"),
        ({"xscale": "logarithmic"}, "linear, log"),
        ({"name": "regrets"}, "Choose from: regret"),
        ({"task": "cone"}, "has no task"),
    ],
)
def test_a_bad_key_is_named(runs, keys, words):
    with pytest.raises(InputError, match=words):
        runs["paper"].plot(**keys)


def names(cell, *changes):
    cells = [cell([1.0, 2.0], **each) for each in changes]
    return [(entry.task, entry.contender) for entry in arrange(cells)]


def test_labels_are_as_typed(cell):
    cells, *_ = plan(["algorithm=linucb", "algorithm.alpha=range(0.1,0.45,0.1)"])
    assert [each.info.labels["algorithm.alpha"] for each in cells] == [0.1, 0.2, 0.3, 0.4]
    found = names(cell, {"algorithm__bonus": 0.1 + 0.2}, {"algorithm__bonus": 1})
    assert [name for _, name in found] == ["bank_ucb, bonus=0.3", "bank_ucb, bonus=1"]


def test_a_setting_that_differs_only_between_tasks_is_named(cell):
    bumps = {"environment__sigma": 0.1, "algorithm__lipschitz": 1}
    cones = {"environment": "cones", "environment__sigma": 1, "algorithm__lipschitz": 2}
    assert [task for task, _ in names(cell, bumps, cones)] == [
        "bumps d=2, sigma=0.1",
        "cones d=2, sigma=1",
    ]
    other = {"schedule": "uniform", "schedule__batches": 3}
    assert [name for _, name in names(cell, {"schedule__batches": 5}, other)] == [
        "bank_ucb, minimax, batches=5",
        "bank_ucb, uniform, batches=3",
    ]


def test_a_regret_of_zero_survives_a_log_axis(runs):
    run = runs["paper"]._stored.whole()
    zeros = [replace(r, regret=np.zeros_like(r.regret)) for r in run.cells[0].replicates]
    cells = [replace(run.cells[0], replicates=zeros)]
    with drawing(FigureSettings(yscale="log", xscale="log")):
        figure = draw_curves(series.over_rounds(arrange(cells), series.cumulative_regret), "regret")
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "linear")
    assert problems(figure) == []
