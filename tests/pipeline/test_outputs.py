import json
import re
import shlex
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from bankucb.cli import redraw
from bankucb.cli.run import main

KEYS = ["environment", "dataset", "dim", "algorithm", "schedule", "index"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_sweep_leaves_its_files_and_can_be_redrawn_without_simulating(
    tmp_path, capsys, monkeypatch
):
    line = "-m algorithm=basedb,linucb environment.sigma=0.1,1 environment.dim=3 horizon=200"
    main([*line.split(), "replicates=3", "n_jobs=1", "output_dir=out"])
    assert "verdict" in capsys.readouterr().out
    out = tmp_path / "out"
    summary, replicates = pd.read_csv(out / "summary.csv"), pd.read_csv(out / "replicates.csv")
    assert list(summary.columns[:7]) == list(replicates.columns[:7]) == [*KEYS, "environment.sigma"]
    regrets = replicates.groupby(["algorithm", "environment.sigma"])["regret"]
    assert np.allclose(summary[["regret_mean", "regret_se"]], regrets.agg(["mean", "sem"]))
    ends = pd.read_csv(out / "figures/regret.csv").query("round == 200")
    assert np.allclose(sorted(ends["high"]), sorted(regrets.mean() + 1.96 * regrets.sem()))
    provenance = json.loads((out / "provenance.json").read_text())
    assert shlex.split(provenance["command"])[1:-3] == line.split()
    assert provenance["cells"][1]["config"]["environment"]["sigma"] == 1

    written = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    assert {
        out / f"figures/regret_by_environment_sigma.{end}" for end in ("png", "pdf")
    } <= written.keys()
    shutil.rmtree(out / "figures")
    (out / "summary.csv").unlink()
    monkeypatch.setattr("bankucb.pipeline.replicate.job.simulate", None)
    monkeypatch.setattr(sys, "argv", ["figures.py", "out"])
    redraw.main("", with_plots=True)
    assert {path: path.read_bytes() for path in written} == written

    (lost := next(tmp_path.glob("outputs/store/*/2.npz"))).unlink()
    (out / "replicates" / lost.parent.name / lost.name).unlink()
    with pytest.raises(SystemExit):
        redraw.main("", with_plots=False)
    assert "Replicate 2" in capsys.readouterr().err


def test_a_repeat_reuses_its_figures_and_a_change_redraws_them(tmp_path, monkeypatch):
    line = "algorithm=linucb environment.dim=3 horizon=50 n_jobs=1 output_dir=out replicates="
    main(f"{line}2".split())
    figure = tmp_path / "out/figures/regret.png"
    first = figure.read_bytes()
    main(f"{line}3".split())
    assert figure.read_bytes() != first
    monkeypatch.setattr("bankucb.analysis.plots.rendering._draw", None)
    main(f"{line}2".split())
    assert figure.read_bytes() == first


def test_the_figure_keys_redraw_and_rerun_nothing(tmp_path, capsys):
    line = "algorithm=linucb horizon=50 replicates=2 n_jobs=1 output_dir=out"
    main(line.split())
    style, seen = tmp_path / "mine.mplstyle", set()
    for colour in ("red", "blue"):
        style.write_text(f"axes.edgecolor: {colour}")
        main([*line.split(), "figure.width=3.25", "figure.style=mine.mplstyle"])
        assert "0 to run" in capsys.readouterr().err
        for name in ("regret", "map_1"):
            assert b"/MediaBox [ 0 0 234 " in (tmp_path / f"out/figures/{name}.pdf").read_bytes()
            seen.add((tmp_path / f"out/figures/{name}.png").read_bytes())
    assert len(seen) == 4


def test_a_second_run_removes_only_the_first_one_s_leftovers(tmp_path):
    line = "algorithm=basedb horizon=50 replicates=1 n_jobs=1 output_dir=out"
    main(line.split())
    assert (tmp_path / "out/figures/map_1.png").exists()
    (tmp_path / "out/figures/mine.png").touch()
    main([*line.split(), "environment.dim=3"])
    assert {path.stem for path in tmp_path.glob("out/figures/*.png")} == {"mine", "regret"}


def test_the_reproduction_completes_offline_and_warns(tmp_path, capsys):
    main(["experiment=reproduce", "index=exact", "replicates=2", "n_jobs=1", "output_dir=out"])
    page = (tmp_path / "out/report.html").read_text()
    assert "EEG Eye State.arff" in capsys.readouterr().err.splitlines()[-1]
    assert "EEG Eye State.arff" in page
    assert page.count('src="data:image/png') == page.count("src=") == 8
    table = pd.read_csv(tmp_path / "out/tables/paper.csv").set_index("task")
    assert len(table) == 11
    assert np.isnan(table.loc["digits (stand-in for eeg)", "plotted_bank_ucb"])
    assert table.loc["cones d=2", "verdict"] == "better"
    assert table.columns.tolist() == [
        *("bank_ucb", "bank_ucb_se", "basedb", "basedb_se", "plotted_bank_ucb", "plotted_basedb"),
        *("low_95", "high_95", "verdict"),
    ]
    opening = page[: page.index("<h2")]
    assert re.search(f"BaNk-UCB wins (all )?{sum(table['verdict'] == 'better')} ", opening)
    assert "weak baseline" in opening and "tuned BaSEDB" in opening
    text = re.sub(r"<img [^>]*>", "", page)
    assert text.count("Figure 2") == 1
    assert not re.search(r"bank_ucb|basedb|_se\b|_95|31st", text[: text.index("Provenance")])


def test_a_user_s_text_stays_text(tmp_path):
    names = ["=1+1", r"<b>$\bad{$_|x"]
    for name in names:
        (tmp_path / name).write_text(
            "x,y\n" + "".join(f"{i % 7 / 4},{'ab'[i % 2]}\n" for i in range(40))
        )
    paths = ",".join(f"'{name}'" for name in names)
    line = "-m dataset=file dataset.label=y algorithm=linucb replicates=2 n_jobs=1 output_dir=out"
    main([*line.split(), f"dataset.path={paths}"])
    read = {
        name: (tmp_path / "out" / name).read_text()
        for name in ("report.html", "summary.csv", "tables/comparison.md", "tables/comparison.tex")
    }
    assert "&lt;b&gt;" in read["report.html"]
    assert "<b>" not in read["report.html"]
    assert "'=1+1" in read["summary.csv"]
    assert r"\<b\>\$\\bad{\$\_\|x" in read["tables/comparison.md"]
    assert r"\$\textbackslash{}bad\{\$\_\textbar{}x" in read["tables/comparison.tex"]
