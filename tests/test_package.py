import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import yaml
from hydra.utils import get_object

import bankucb
from bankucb.datasets.file import load_file
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.store.provenance import describe_run


def test_importing_the_library_loads_neither_hydra_nor_plotting():
    code = "import sys, bankucb; bankucb.AutoKNN(2), bankucb.BaNkUCB(2); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"hydra", "omegaconf", "matplotlib", "seaborn", "pandas", "pynndescent", "numba"}
    assert "bankucb" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


def test_importing_the_library_puts_no_import_hook_ahead_of_python_s_own(project):
    code = (
        "import sys; before = sys.meta_path[:]; import bankucb; "
        "assert sys.meta_path[: len(before) - 1] == before[:-1], sys.meta_path"
    )
    # Without `site`, no editable install adds a hook, and the search for files comes last.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(project / "src"), *sys.path])}
    subprocess.run([sys.executable, "-S", "-c", code], env=environment, check=True)


def test_the_citation_file_has_the_source_s_version(project):
    citation = yaml.safe_load((project / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == bankucb.__version__


def test_one_file_names_hydra_s_private_modules(project):
    files = [*project.glob("src/**/*.py"), *project.glob("conf/*.py")]
    private = re.compile(rb"hydra\._internal|from hydra import .*\b_internal")
    assert [f.name for f in files if private.search(f.read_bytes())] == ["hydra_private.py"]


def test_the_wheel_holds_every_file_of_the_source_and_the_configs(project, tmp_path):
    leftovers = shutil.ignore_patterns("__pycache__", "*.egg-info", ".*")
    expected = set()
    for folder, package in (("src/bankucb", "bankucb"), ("conf", "bankucb/conf")):
        copy = shutil.copytree(project / folder, tmp_path / folder, ignore=leftovers)
        files = (path.relative_to(copy) for path in copy.rglob("*") if path.is_file())
        expected |= {f"{package}/{file.as_posix()}" for file in files}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(project / name, tmp_path)
    # This builds the sdist, and the wheel from that.
    subprocess.run([sys.executable, "-m", "build", "--no-isolation"], cwd=tmp_path, check=True)
    with ZipFile(tmp_path / f"dist/bankucb-{bankucb.__version__}-py3-none-any.whl") as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("name", ["run", "plan", "assign", "evaluate"])
def test_each_command_gives_the_version(name, capsys):
    with pytest.raises(SystemExit):
        import_module(f"bankucb.cli.{name}").main(["--version"])
    assert capsys.readouterr().out == f"{bankucb.__version__}\n"


def test_records_give_the_source_s_version_whatever_pip_installed(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: "0.0.stale")
    assert describe_run("bankucb")["versions"]["bankucb"] == bankucb.__version__
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"arm": rng.choice(["a", "b"], 200), "reward": rng.random(200)})
    bankucb.evaluate(log, randomized=True, output_dir=tmp_path / "out")
    record = json.loads((tmp_path / "out/evaluation.json").read_text())
    assert record["bankucb"] == bankucb.__version__
    assert f"bankucb {bankucb.__version__}" in (tmp_path / "out/report.html").read_text()


def test_the_python_guide_runs(project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(
        (project / "docs/policies/your-own.md").read_text().split("```python")[1].split("```")[0],
        names,
    )
    assert (names["arms"] == (names["contexts"][:, 0] > 0)).mean() > 0.9
    assert (names["same"].probabilities(names["contexts"]) == names["chances"]).all()


def test_the_readme_s_policy_reaches_a_figure_and_a_table(project, tmp_path):
    code = (project / "README.md").read_text().split("```python")[1].split("```")[0]
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert b"/MediaBox [ 0 0 234 " in (tmp_path / "regret.pdf").read_bytes()
    assert "Ours & " in (tmp_path / "regret.tex").read_text()


def test_every_released_target_still_resolves(project):
    for target in (project / "tests/fixtures/version1/targets.txt").read_text().split():
        assert get_object(target) is locate(target)
        assert locate(target).__name__ == target.rpartition(".")[2]
    assert locate("bankucb.data.file.load_file") is load_file
