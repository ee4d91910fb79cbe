"""A very large sweep is shown by its best few, and every cell stays in the files."""

import numpy as np
import pandas as pd

import bankucb
from bankucb.analysis.contents import report_sections
from bankucb.analysis.naming import arrange
from bankucb.analysis.outputs import write_outputs
from bankucb.analysis.report.general import general_plots
from bankucb.analysis.results import Run
from bankucb.analysis.summaries import shortlist

NOISE = np.array([-1.0, 0, 1])


def settings(cell, count=200):
    """Return cells of one algorithm whose regret is lowest at k = 70, and a worse baseline."""
    cells = [
        cell(10 + abs(k - 70.1) + NOISE, algorithm="mine", algorithm__k=k) for k in range(count)
    ]
    return [*cells, cell(500 + NOISE, algorithm="basedb", algorithm__k=None)]


def test_the_console_has_the_best_few_and_the_baseline_and_the_files_have_all(cell, tmp_path):
    run = Run(settings(cell), {"versions": {}}, [], 500, None)
    text = write_outputs(run, tmp_path, with_plots=False)
    assert len(text.splitlines()) < 50
    assert "k=70" in text and "BaSEDB" in text and "k=150" not in text
    words = " ".join(text.split())
    assert "6 of 201 policies" in words and "summary.csv" in words and "flatters" in words
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 201
    assert len(pd.read_csv(tmp_path / "tables/comparison.csv")) == 201


def test_a_figure_draws_the_best_few_and_keeps_every_row(cell):
    plot = general_plots(settings(cell), 500)[0]
    assert plot.frame["contender"].nunique() == 201
    figure = plot.draw(plot.frame)
    (legend,) = figure.legends
    assert len(legend.get_texts()) == 6
    assert "summary.csv" in figure.get_suptitle()


def test_the_paper_s_figures_pick_no_winner_however_many_cells_they_have(cell):
    cells = [cell(k + 9 + NOISE, experiment="figure3", algorithm__k=k) for k in range(30)]
    _, sections = report_sections(Run(cells, {"versions": {}}, [], 500, None))
    assert not any("flatters" in text for section in sections for text in section.findings)


def test_a_sweep_of_ordinary_size_is_shown_whole(cell):
    shown = shortlist(arrange(settings(cell, 23)), set())
    assert len(shown.contenders) == 24 and not shown.omits_contenders


def test_a_cell_in_doubt_is_shown_but_not_as_one_of_the_best(cell):
    lucky = cell(2 + NOISE, algorithm="lucky", algorithm__k=None, config={"doubts": ["luck"]})
    shown = shortlist(arrange([lucky, *settings(cell)]), set())
    assert shown.contenders.index("lucky") >= shown.n_best == 5


def test_many_tasks_are_shown_from_the_first_to_the_last(cell):
    entries = arrange([cell(dim + NOISE, dim=dim) for dim in range(2, 102)])
    shown = shortlist(entries, set())
    assert len(shown.tasks) == 12
    assert (shown.tasks[0], shown.tasks[-1]) == (entries[0].task, entries[-1].task)


def test_results_print_the_best_few_and_their_table_has_all(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    alphas = [number / 10 for number in range(30)]
    results = bankucb.compare(
        "linucb", "linear", algorithm={"alpha": alphas}, horizon=60, replicates=2, n_jobs=1
    )
    assert len(results.table()) == 30
    assert "of 30 policies" in str(results) and len(str(results).splitlines()) < 15
