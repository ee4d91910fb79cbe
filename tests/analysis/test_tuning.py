import numpy as np
import pytest
import yaml

from bankucb.analysis.audit.numbers import SETTINGS, USUAL_NOISE, true_sigma
from bankucb.analysis.audit.studies import audit_sections
from bankucb.analysis.results import CellResult
from bankucb.pipeline.run import plan


def sigma_study(cell, regrets, environment, experiment="audit_tuning"):
    config = {"environment": environment}
    cells = [
        cell(np.full(3, regret), config=config, algorithm__sigma=sigma, experiment=experiment)
        for sigma, regret in regrets.items()
    ]
    verdicts, study = audit_sections(cells, None)
    tables = {part.name: part.frame for part in study.parts if not isinstance(part, str)}
    return verdicts.parts[0].frame.iloc[0], tables


@pytest.mark.parametrize("experiment", ["audit_tuning", "tuning/sigma"])
@pytest.mark.parametrize(
    ("environment", "true"),
    [({"sigma": 0.1}, 0.1), ({"sigma": 1.0}, 1), ({"sigma": 0.1, "noise": "bernoulli"}, 0.5)],
)
def test_sigma_is_judged_against_the_true_one(cell, environment, true, experiment):
    regrets = {0.1: 100, 0.3: 200, 0.4: 300, 0.5: 400, 1: 800}
    checks = sigma_study(cell, regrets, environment, experiment)[1]["tuning_checks"]
    expected = [regret / regrets[true] for sigma, regret in regrets.items() if sigma != true]
    assert checks["value"].tolist() == expected


def test_a_null_sigma_is_the_true_one_and_counts_once(cell):
    _, tables = sigma_study(cell, {None: 100, 0.2: 100, 1: 300}, {"sigma": 0.2})
    assert tables["tuning_checks"]["value"].tolist() == [3]
    assert tables["tuning_regret_by_algorithm_sigma"]["algorithm.sigma"].tolist() == [0.2, 1]


def test_a_sweep_without_the_true_sigma_is_not_judged(cell):
    row, _ = sigma_study(cell, {0.3: 100, 1: 300, 3: 900}, {"sigma": 0.1})
    assert row["verdict"] == "inconclusive"
    assert "add null to algorithm.sigma's sweep" in row["evidence"]


@pytest.mark.parametrize(
    "line",
    [
        "environment.sigma=0.2",
        "environment.noise=bernoulli",
        "environment=triangles",
        "dataset=wine",
    ],
)
def test_the_true_sigma_is_the_one_that_policies_are_told(line):
    (planned,), *_ = plan([line])
    assert true_sigma(CellResult(planned.info, [])) == planned.job.environment.sigma


def test_the_study_s_defaults_are_the_config_s(project):
    options = {"algorithm": "bank_ucb", "schedule": "minimax", "environment": "classification"}
    for setting in SETTINGS:
        group, key = setting.key.split(".")
        config = yaml.safe_load((project / f"conf/{group}/{options[group]}.yaml").read_text())
        assert config[key] == setting.default
    shared = yaml.safe_load((project / "conf/environment/shared/synthetic.yaml").read_text())
    assert shared["sigma"] == USUAL_NOISE


@pytest.mark.parametrize(
    ("part", "key", "size"),
    [("sigma", "algorithm.sigma", 15), ("scaling", "environment.scaling", 12)],
)
def test_a_part_runs_alone_under_its_released_name(part, key, size):
    cells, *_ = plan([f"experiment=tuning/{part}"])
    assert len(cells) == size
    assert {cell.info.labels["experiment"] for cell in cells} == {f"tuning/{part}"}
    assert all(cell.info.labels[key] is not None for cell in cells)


def test_the_study_includes_every_part(project):
    study = yaml.safe_load((project / "conf/experiment/audit_tuning.yaml").read_text())
    parts = yaml.safe_load((project / "conf/tuning.yaml").read_text())
    assert study["include"] == [f"tuning/{name}" for name in parts]
