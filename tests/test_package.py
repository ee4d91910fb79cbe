import subprocess
import sys
import tomllib

from hydra.utils import get_object

from bankucb.datasets.file import load_file
from bankucb.pipeline.components import locate


def test_importing_the_library_loads_neither_hydra_nor_plotting():
    code = "import sys, bankucb; bankucb.AutoKNN(2), bankucb.BaNkUCB(2); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"hydra", "omegaconf", "matplotlib", "seaborn", "pandas", "pynndescent", "numba"}
    assert "bankucb" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


def test_the_wheel_lists_every_package(project):
    listed = tomllib.loads((project / "pyproject.toml").read_text())["tool"]["setuptools"]
    source = project / "src"
    found = {".".join(p.parent.relative_to(source).parts) for p in source.rglob("__init__.py")}
    assert set(listed["packages"]) == found | {"bankucb.conf"}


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
