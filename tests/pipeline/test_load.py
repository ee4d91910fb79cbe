"""`bankucb.load`, and the scripts that redraw."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from bankucb import InputError, load
from bankucb.cli import redraw
from bankucb.pipeline.config.overrides import merged

RELEASED = Path(__file__).parents[1] / "fixtures/version1"
PLAYS = "def select(self, contexts): return np.full(len(contexts), {})"
WORLD = """
from bankucb.environments.cones import Cones
class World(Cones):
    def draw(self, horizon, streams):
        streams.contexts.random({})
        return super().draw(horizon, streams)
"""


def same(frame, path):
    text = frame.to_csv(index=False)
    return text.splitlines() == Path(path).read_text().splitlines()


@pytest.fixture
def versions(here):
    for arm, line in enumerate(["output_dir=before", "output_dir=after replicates=3 store_dir=b"]):
        here.policy(PLAYS.format(arm))
        importlib.reload(importlib.import_module("mine"))
        here.run(f"-m algorithm=mine,basedb environment=cones {line}")
    return here


def script(monkeypatch, line, with_plots=True):
    monkeypatch.setattr(sys, "argv", ["script", *line.split()])
    redraw.main("", with_plots)


def test_one_run_is_its_csv_files_and_its_curves(here):
    here.run("-m algorithm=linucb,basedb algorithm.linucb.alpha=1,2 output_dir=out")
    results = load("out")
    assert same(results.summary, "out/summary.csv") and same(
        results.replicates, "out/replicates.csv"
    )
    leading = results.replicates.columns[: results.replicates.columns.get_loc("replicate")]
    assert results.curves.columns.tolist() == [*leading, "replicate", "round", "regret"]
    ends = results.curves.query("round == 40").drop(columns="round").reset_index(drop=True)
    assert ends.equals(results.replicates[ends.columns])
    assert load("out", here.folder / "out").summary.equals(results.summary)


def test_two_versions_stay_apart_and_are_paired(versions):
    results = load("before", "after")
    rows = results.summary[["algorithm", "run", "replicates"]].to_numpy().tolist()
    assert rows == [["mine", "before", 2], ["basedb", "after", 3], ["mine", "after", 3]]
    assert results.table().index.tolist() == ["mine (before)", "BaSEDB", "mine (after)"]
    results.save("both")
    contrasts = pd.read_csv("both/tables/contrasts.csv").set_index(["contender", "baseline"])
    before, after = (load(name).replicates["regret"][:2] for name in ("before", "after"))
    found = contrasts.loc[("mine (after)", "mine (before)"), "difference"]
    assert found == pytest.approx((after - before).mean())
    for store in ("b", "outputs"):
        shutil.rmtree(store)
    assert load("both").curves.equals(results.curves)


def test_two_versions_of_an_environment_are_not_paired(here):
    here.write("environment/world", "{_target_: world.World, dim: 3}")
    for skipped, algorithm in enumerate(["linucb", "basedb"]):
        (here.folder / "world.py").write_text(WORLD.format(skipped))
        importlib.reload(importlib.import_module("world"))
        here.run(f"environment=world algorithm={algorithm} output_dir=v{skipped}")
    assert load("v0", "v1").table().columns.tolist() == ["world d=3 (v0)", "world d=3 (v1)"]


def test_a_setting_of_one_run_labels_them_all(here):
    here.run("output_dir=usual")
    here.run("environment.sigma=1 output_dir=noisy")
    results = load("usual", "noisy")
    assert results.summary["environment.sigma"].tolist() == [0.1, 1]
    assert results.table().columns.tolist() == ["bumps d=3, sigma=0.1", "bumps d=3, sigma=1"]


def test_one_version_on_two_tasks_is_one_row(here):
    here.policy("def __init__(self, k=1): pass", "k: 1")
    for name, line in {"a": "", "b": "algorithm.k=2", "c": "environment=cones"}.items():
        here.run(f"algorithm=mine {line} output_dir={name}")
    assert load("a", "b", "c").table().index.tolist() == ["mine, k=1 (a and c)", "mine, k=2 (b)"]


def test_a_released_run_opens_and_its_cells_count_once_beside_today_s(here):
    old = load(RELEASED / "run")
    expected = pd.read_csv(RELEASED / "run/summary.csv")
    assert np.allclose(old.summary["regret_mean"], expected["regret_mean"])
    command = old._stored.whole().provenance["command"].split()[1:]
    here.bankucb(" ".join(merged(command, ["output_dir=new", "store_dir=store"])))
    assert len(load(RELEASED / "run", "new").summary) == len(expected)


def test_without_its_store_a_run_has_its_rows_and_says_what_it_lacks(versions):
    whole = load("before", "after")
    (versions.folder / "outputs/store").rename("moved")
    shutil.rmtree("before/replicates")  # as in a folder of an earlier release
    results = load("before", "after")
    for name in ("summary", "replicates"):
        found, expected = (getattr(r, name).dropna(axis=1, how="all") for r in (results, whole))
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_like=True)
    assert "is missing" in results._repr_html_()
    for use in (lambda: results.curves, results.plot, lambda: results.save("both")):
        with pytest.raises(InputError, match=r"The store .*store is missing.*store_dir"):
            use()
    assert len(load("before", store_dir="moved").curves)


def test_a_folder_that_is_no_run_is_named(here):
    (here.folder / "empty").mkdir()
    (here.folder / "file").touch()
    for folder, words in (
        ("empty", "no finished run"),
        ("file", "no folder"),
        ("gone", "no folder"),
    ):
        with pytest.raises(InputError, match=f"{folder} .*{words}"):
            load(folder)


def test_the_scripts_take_several_runs_and_the_figure_keys(versions, monkeypatch):
    before = (versions.folder / "before/summary.csv").read_bytes()
    script(monkeypatch, "before after figure.width=3.25 figure.font_size=8 --output-dir both")
    assert Image.open("both/figures/regret.png").width == 650
    assert "\\textbf" in Path("both/tables/results.tex").read_text()
    script(monkeypatch, "before after", with_plots=False)
    (new,) = Path("outputs/runs").iterdir()
    assert len(pd.read_csv(new / "summary.csv")) == 3
    for line in ("before after output_dir=before", "before figure.wide=3", "before seed=1"):
        with pytest.raises(SystemExit, match="1"):
            script(monkeypatch, line)
    assert (versions.folder / "before/summary.csv").read_bytes() == before


def test_a_user_s_cell_that_two_runs_have_counts_once(here):
    for name, body in {"a": "", "b": "UNUSED = 1", "c": PLAYS.format("contexts[0, 0] > 9")}.items():
        here.policy(body)
        importlib.reload(importlib.import_module("mine"))
        here.run(f"-m algorithm=mine,linucb environment=bumps,cones output_dir={name}")
    assert load("a", "b", "c").table().index.tolist() == ["mine", "LinUCB"]
