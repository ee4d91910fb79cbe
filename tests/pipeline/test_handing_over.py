"""A run's folder is enough: on another path, and without the store or the user's own files."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bankucb import compare, load
from bankucb.analysis import outputs

TABLE = "x,y\n" + "".join(f"{i % 7 / 4},{'ab'[i % 2]}\n" for i in range(60))


class CoAuthor:
    """Someone who has a copy of the folder `out`, and no other file of its author."""

    def __init__(self, user, folder):
        self.folder, self.command = folder, user.command
        shutil.copytree(user.folder / "out", folder / "got")
        shutil.rmtree(user.folder)

    def run(self, *words):
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(words, cwd=self.folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stderr


@pytest.mark.parametrize("line", ["replicates=3", "-m replicates=3 algorithm.pause=0,0.001"])
def test_a_moved_folder_is_redrawn_and_rerun(user, tmp_path_factory, project, line):
    (user.folder / "mine.mplstyle").write_text("axes.edgecolor: red")
    places = f"output_dir={user.folder}/out store_dir={user.folder}/store"
    user.run(f"{line} {places} figure.style=mine.mplstyle")
    expected = pd.read_csv(user.folder / "out/replicates.csv")
    other = CoAuthor(user, tmp_path_factory.mktemp("elsewhere"))
    shutil.rmtree(other.folder / "got/figures")
    other.run(sys.executable, project / "scripts/figures.py", "got")
    assert (other.folder / "got/figures/regret.png").is_file()

    for _ in range(2):  # the first rerun rewrites the folder, which must stay whole
        other.run(other.command, "-cp", "got/.hydra", "n_jobs=2")
    found = pd.read_csv(other.folder / "got/replicates.csv")
    assert found[["algorithm", "regret"]].equals(expected[["algorithm", "regret"]])
    assert not user.folder.exists()


def test_it_holds_links_to_its_replicates_and_copies_of_the_user_s_files(here):
    here.policy("", top="import helper")
    (here.folder / "helper.py").write_text("import scipy\nopen('imported', 'w').close()")
    here.write("algorithm/unused", "_target_: mine.Mine")
    here.run("algorithm=mine output_dir=out")
    out = here.folder / "out"
    copies = {file.relative_to(out).as_posix() for file in out.glob("source/**/*.*")}
    modules = {"source/python/mine.py", "source/python/helper.py"}
    assert copies == {"source/conf/algorithm/mine.yaml", *modules}
    kept = sorted(out.glob("replicates/*/*.npz"))
    assert len(kept) == 2
    assert all(map(Path.samefile, kept, sorted(here.folder.glob("outputs/store/*/*.npz"))))

    shutil.rmtree("outputs")
    os.remove("imported")
    code = "import bankucb; r = bankucb.load('out'); r.curves, r.table(), r.save('again')"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not os.path.exists("imported") and os.path.isfile("again/source/python/helper.py")

    here.run("output_dir=out")
    assert not (out / "source").exists() and len(list(out.glob("replicates/*"))) == 1


def test_without_links_the_replicates_are_copied(here, monkeypatch):
    def no_links(*_):
        raise OSError("another file system")

    monkeypatch.setattr(os, "link", no_links)
    results = compare("linucb", "cones", horizon=40, replicates=2, n_jobs=1, output_dir="out")
    shutil.rmtree("outputs")
    assert load("out").curves.equals(results.curves)


def test_data_is_named_with_its_hash_and_not_copied(here):
    (here.folder / "my.csv").write_text(TABLE)
    line = "dataset=file dataset.path=my.csv dataset.label=y algorithm=linucb replicates=2 n_jobs=1"
    here.bankucb(f"{line} output_dir=out")
    digest = hashlib.sha256(TABLE.encode()).hexdigest()
    data = json.loads(Path("out/provenance.json").read_text())["data"]
    assert data == [{"dataset": "file", "path": "my.csv", "sha256": digest}]
    assert not list(Path("out").rglob("my.csv"))
    os.rename("my.csv", "theirs.csv")
    here.refused("-cp out/.hydra")
    assert digest in here.err
    here.bankucb("-cp out/.hydra dataset.path=theirs.csv output_dir=same")
    assert "SHA-256" not in here.err
    Path("my.csv").write_text(TABLE + "1,a\n")
    here.bankucb("-cp out/.hydra output_dir=other")
    assert "not the file that the run read" in here.err


def test_a_file_of_the_user_s_in_the_way_of_a_copy_is_kept(here):
    here.policy("")
    (theirs := here.folder / "out/source/python/mine.py").parent.mkdir(parents=True)
    theirs.write_text("precious")
    assert "is not from an earlier run" in here.refused("algorithm=mine horizon=40 output_dir=out")
    assert theirs.read_text() == "precious"


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_the_earlier_run_stays_until_the_new_report_is_written(here, monkeypatch, error):
    def fail(*_):
        raise error

    here.run("replicates=3 output_dir=out")
    with monkeypatch.context() as patched:
        patched.setattr(outputs, "_write_table", fail)
        for _ in range(2):
            with pytest.raises(SystemExit):
                here.run("output_dir=out")
    shutil.rmtree("outputs")
    assert len(load("out/.previous").curves.replicate.unique()) == 3


def test_setting_a_run_aside_can_be_interrupted(here, monkeypatch):
    here.run("replicates=3 output_dir=out")
    before = {path.relative_to("out") for path in Path("out").rglob("*.*")}
    renames, moved = os.renames, []

    def interrupted(*paths):
        if len(moved) == 4:
            raise KeyboardInterrupt
        moved.append(renames(*paths))

    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(os, "renames", interrupted)
        here.run("output_dir=out")
    here.policy("def update(self, *batch): raise KeyboardInterrupt")
    with pytest.raises(SystemExit):
        here.run("algorithm=mine output_dir=out")
    previous = Path("out/.previous")
    assert {path.relative_to(previous) for path in previous.rglob("*.*")} == before


def test_a_rerun_keeps_an_option_s_name_and_the_files_behind_it(here):
    here.policy("def __init__(self, k=1): pass", "k: 1")
    here.write("algorithm/wide", "{defaults: [mine, _self_], k: 9}")
    here.run("algorithm=wide output_dir=out")
    before = here.summary("out")
    shutil.rmtree("conf")
    here.bankucb("-cp out/.hydra")
    assert here.summary("out")[["algorithm", "key"]].equals(before[["algorithm", "key"]])
    assert sorted(os.listdir("out/source/conf/algorithm")) == ["mine.yaml", "wide.yaml"]
