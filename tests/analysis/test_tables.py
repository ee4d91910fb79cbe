"""The table that papers print, and LaTeX that fits a page."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from bankucb.analysis.document.formatting import as_latex, as_markdown
from bankucb.analysis.document.latex import Best
from bankucb.analysis.naming import arrange
from bankucb.analysis.report.general import general_tables
from bankucb.analysis.report.results_table import algorithms_by_tasks, results_table

LUCK = np.array([0.0, 100, 200, 300, 400])  # which every policy shares


def table_of(cells):
    return algorithms_by_tasks(results_table(arrange(cells)).frame)


def test_the_best_and_those_tied_with_it_by_a_paired_test_are_bold(cell):
    regrets = {
        "oracle": 0 * LUCK,
        "bank_ucb": LUCK + 10,
        "tied": LUCK + np.array([0, 25, 5, 30, 0]),
        "close": LUCK + np.array([11, 11.1, 11, 10.9, 11]),  # well within its own error
    }
    cells = [cell(values, algorithm=name) for name, values in regrets.items()]
    table = table_of([*cells, cell(LUCK, algorithm="close", environment="cones")])
    assert table.index.tolist() == ["Oracle", "BaNk-UCB", "tied", "close"]
    assert table.columns.tolist() == ["bumps d=2", "cones d=2"]
    assert [isinstance(text, Best) for text in table["bumps d=2"]] == [False, True, True, False]
    latex = table.to_latex()
    assert r"BaNk-UCB & \textbf{210 $\pm$ 71} &  \\" in latex and r"\toprule" in latex
    assert table.T.rename(columns={"tied": "Ours"}).to_latex().count(r"\textbf") == 3
    assert "**210 ± 71**" in as_markdown(results_table(arrange(cells)).shown)


def test_with_one_replicate_only_the_best_is_bold(cell):
    table = table_of([cell([1.0]), cell([9.0], algorithm="basedb")])
    assert [isinstance(text, Best) for text in table["bumps d=2"]] == [True, False]


def test_a_name_stays_text(cell):
    table = table_of([cell(LUCK, algorithm="<i>ε_1 & 5%")])
    assert r"\textless{}i\textgreater{}$\epsilon$\_1 \& 5\%" in table.to_latex()
    assert "<i>" not in table._repr_html_() and "font-weight: bold" in table._repr_html_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize(("points", "inches"), [(10, None), (12, None), (10, 3.25)])
def test_every_table_fits_the_page(cell, tmp_path, points, inches):
    rng = np.random.default_rng(0)
    names = ["basedb", "WWW Mammoth-MM, learning_rate=0.003, feature_share=0.25", "a_b/" * 15]
    cells = [
        cell(rng.normal(10.0**dim, 10.0 ** (dim - 2), 5), algorithm=name, dim=dim, environment=task)
        for task in ("bumps", "breast_cancer (stand-in for rice), contexts=clustered")
        for dim in range(-2, 9)
        for name in names
    ]
    texts = [table_of(cells).to_latex(width=inches)]
    if inches is None:
        texts += [as_latex(t.shown, t.booktabs) for t in general_tables(cells, None, folded=False)]
    page = f"\\setlength{{\\textwidth}}{{{inches}in}}" if inches else ""
    start = (
        f"\\documentclass[{points}pt]{{article}}\\usepackage{{booktabs}}{page}\\begin{{document}}"
    )
    (tmp_path / "t.tex").write_text("\n\n".join([start, *texts, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert re.findall(r"Overfull.*", done.stdout) == []
