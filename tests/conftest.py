import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, configuration, settings

from bankucb.pipeline.execution.runner import run_cells
from bankucb.pipeline.run import plan

TESTS = Path(__file__).parent
# The files and tests that `make test-quick` leaves out. Keep some of every area off this list.
SLOW = {
    "analysis/test_audit.py::test_real_studies_reach_the_report",
    "analysis/test_figures.py::test_nothing_is_clipped_or_overlaps_in_the_audit_s_figures",
    "analysis/test_figures.py::test_nothing_is_clipped_or_overlaps",
    "campaign/test_allocation.py::test_every_draw_keeps_the_limits_and_comes_as_often_as_logged",
    "campaign/test_goals.py::test_every_draw_keeps_the_limits_and_comes_as_often_as_logged",
    "campaign/test_guide.py",
    "campaign/test_folder.py::test_an_edit_that_cannot_be_right_is_refused",
    "campaign/test_kills.py",
    "campaign/test_limits.py",
    "datasets/test_log.py::test_every_algorithm_replays_with_features_or_without",
    "evaluation/test_experiments.py",
    "evaluation/test_logs.py",
    "neighbors/test_approximate.py",
    "pipeline/test_benchmark.py",
    "pipeline/test_clusters.py",
    "pipeline/test_code_that_ran.py",
    "pipeline/test_compare.py",
    "pipeline/test_config.py::test_bad_input_fails_in_a_line_before_any_work",
    "pipeline/test_config.py::test_every_experiment_composes_and_builds",
    "pipeline/test_config.py::test_every_option_composes_and_builds",
    "pipeline/test_config.py::test_the_reproduction_has_22_cells_and_names_its_stand_ins",
    "pipeline/test_extending.py",
    "pipeline/test_failures.py",
    "pipeline/test_false_wins.py::test_a_global_is_named_on_workers_and_opens_the_finding",
    "pipeline/test_false_wins.py::test_a_lucky_tie_is_a_doubt_and_the_advice_settles_it",
    "pipeline/test_handing_over.py",
    "pipeline/test_hydra_flags.py",
    "pipeline/test_hydra_runs.py",
    "pipeline/test_interruptions.py",
    "pipeline/test_load.py",
    "pipeline/test_outputs.py",
    "pipeline/test_own_numba_code.py",
    "pipeline/test_search.py",
    "pipeline/test_settings_shown.py",
    "pipeline/test_slurm.py",
    "pipeline/test_sweeps.py::test_an_exit_is_no_success",
    "pipeline/test_tune.py",
    "pipeline/test_waiting.py",
    "policies/test_auto_campaigns.py",
    "policies/test_bank_ucb.py::test_only_the_updates_shape_the_scores",
    "policies/test_contract.py::test_a_policy_saved_in_mid_batch_goes_on_alike",
    "policies/test_contract.py::test_a_seed_fixes_every_decision",
    "policies/test_contract.py::test_the_extreme_grids_work",
    "test_package.py::test_the_readme_s_policy_reaches_a_figure_and_a_table",
    "test_reference.py",
    "test_reference_values.py",
    "test_stale_code.py",
}

# Property tests try the same examples on every run, are never timed, and leave no file behind.
# To search further: pytest --hypothesis-profile=thorough
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile("seeded")
_HYPOTHESIS_CACHE = tempfile.TemporaryDirectory(prefix="hypothesis")
configuration.set_hypothesis_home_dir(_HYPOTHESIS_CACHE.name)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: listed in tests/conftest.py")
    for entry in SLOW:  # by the files' text, since a run may collect only some of them
        file, _, test = entry.partition("::")
        path = TESTS / file
        if not path.is_file() or (test and f"def {test}(" not in path.read_text("utf-8")):
            raise pytest.UsageError(f"SLOW in tests/conftest.py lists {entry}, which is gone.")


def pytest_collection_modifyitems(items):
    for item in items:
        file = item.nodeid.removeprefix("tests/").partition("::")[0]
        if file in SLOW or f"{file}::{item.name.partition('[')[0]}" in SLOW:
            item.add_marker("slow")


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
