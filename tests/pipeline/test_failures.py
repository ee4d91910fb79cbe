"""A failed cell leaves the others to finish, and a folder holds one run."""

import json

import pandas as pd
import pytest

from bankucb.pipeline.api.stored import open_runs

FAILS = """
def __init__(self, k=1):
    self.k = k
def update(self, *batch):
    if self.k < 0:
        raise KeyboardInterrupt
    1 / self.k
"""


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("fail", "words"), [("true", "a bug of mine"), ("die", "process died")])
def test_the_other_cells_finish_and_the_report_names_the_failed_one(user, fail, words):
    line = f"-m algorithm.fail={fail},false environment=bumps,cones replicates=3 n_jobs=2"
    message = user.run(f"{line} output_dir=out", status=1)
    assert "2 of 4 cells failed" in message and message.count(words) == 2
    summary = pd.read_csv(user.folder / "out/summary.csv")
    assert summary["algorithm.fail"].tolist() == [False, False]
    opening = (user.folder / "out/report.html").read_text().partition("<h2")[0]
    assert "2 failed cells" in opening and opening.count(words) == 2
    assert len(open_runs([user.folder / "out"], None).whole().failures) == 2


def test_a_failed_run_leaves_nothing_of_the_one_before(here):
    here.policy(FAILS)
    here.run("-m algorithm.alpha=1,2,3 'hydra.sweep.subdir=a${algorithm.alpha}' output_dir=out")
    (here.folder / "out/tables/notes.txt").touch()
    here.refused("algorithm=mine algorithm.k=0 horizon=40 n_jobs=1 output_dir=out")
    left = {name for name in files(here.folder / "out") if not name.endswith(".written.json")}
    hydra = {f".hydra/{name}.yaml" for name in ("config", "hydra", "overrides")}
    copies = {"source/conf/algorithm/mine.yaml", "source/python/mine.py"}
    assert left == {*hydra, *copies, "failure.log", "provenance.json", "tables/notes.txt"}
    here.run("output_dir=out")
    assert not (here.folder / "out/failure.log").exists()


def test_an_interrupted_run_mixes_nothing_and_loses_nothing(here):
    here.policy(FAILS)
    here.run("-m algorithm.alpha=1,2 output_dir=out")
    out = here.folder / "out"
    before = files(out)
    here.refused("algorithm.alpa=1 output_dir=out")
    assert files(out) == before
    for _ in range(2):
        with pytest.raises(SystemExit, match="130"):
            here.run("algorithm=mine algorithm.k=-1 output_dir=out")
    assert files(out / ".previous") == before
    assert [path.name for path in out.glob("[!.]*")] == ["source"]  # the new run's own copies
    assert len(open_runs([out / ".previous"], None).whole().cells) == 2
    here.run("output_dir=out")
    assert not (out / ".previous").exists()


def test_two_runs_cannot_write_one_folder_at_once(user):
    first = user.start("algorithm.pause=0.5 replicates=60 n_jobs=1 output_dir=out")
    user.wait_until_stored(1, first)
    assert "Another run" in user.run("replicates=1 output_dir=out", status=1)
    first.kill()
    first.communicate()
    user.run("replicates=1 output_dir=out")


def test_a_sweep_is_rerun_from_inside_its_folder(here, monkeypatch):
    rows = "".join(f"{i % 7 / 4},{'ab'[i % 2]}\n" for i in range(40))
    (here.folder / "my.csv").write_text(f"x,y\n{rows}")
    line = "dataset=file dataset.path=my.csv dataset.label=y algorithm=linucb,uniform"
    here.bankucb(f"-m {line} replicates=2 n_jobs=1 output_dir=runs/a")
    before = files(here.folder)
    monkeypatch.chdir("runs/a")
    here.bankucb("-cp .hydra")
    assert "0 to run" in here.err and files(here.folder) == before


@pytest.mark.parametrize("flags", ["-cp first/.hydra", "-cp first -cn multirun -m"])
def test_a_sweep_is_rerun_from_its_folder(here, flags):
    here.policy(FAILS)
    here.write("preset/more", "hydra: {sweeper: {params: {seed: '1,2', horizon: '50,60'}}}")
    here.bankucb(
        "-m +preset=more ~hydra.sweeper.params.horizon horizon=40 algorithm=mine,linucb "
        "algorithm.mine.k=1,2 +hydra.job.env_set.A=b replicates=2 n_jobs=1 output_dir=first"
    )
    here.bankucb(f"{flags} output_dir=again")
    assert "0 to run" in here.err
    assert here.summary("again").equals(here.summary("first"))
    assert (
        "algorithm.mine.k=1,2"
        in json.loads((here.folder / "again/provenance.json").read_text())["command"]
    )
    here.bankucb(f"{flags} replicates=3")
    assert here.summary("first")["replicates"].tolist() == [3] * 6
