import sys
from pathlib import Path

import pytest

from bankucb.pipeline.execution.runner import run_cells
from bankucb.pipeline.run import plan


@pytest.fixture(autouse=True)
def no_network_and_no_real_data(monkeypatch, tmp_path):
    monkeypatch.setenv("BANKUCB_OFFLINE", "1")
    monkeypatch.setenv("BANKUCB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("BANKUCB_DATA_DIR", raising=False)
    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)


@pytest.fixture(scope="session")
def project():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def command():
    """The installed `bankucb`, for tests that need a process of its own."""
    return str(Path(sys.executable).with_name("bankucb"))


@pytest.fixture
def run_sweep(tmp_path):
    """Run overrides in this process, without the report. Returns the cells' results."""

    def run(line, store="store", n_jobs=1):
        cells, settings, _ = plan(
            [*line.split(), f"store_dir={tmp_path / store}", f"n_jobs={n_jobs}"]
        )
        return run_cells(cells, settings, tmp_path)

    return run
