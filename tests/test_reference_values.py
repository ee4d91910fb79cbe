"""Mean final regret against values from outside this package, which check the tasks as well."""

import math

import pytest

from bankucb.analysis.statistics import Estimate


@pytest.mark.parametrize(
    ("task", "bank_ucb", "basedb"),
    [
        ("environment=bumps", (307, 9), (1797, 35)),
        ("environment=cones", (204, 1), (1785, 4)),
        ("environment=cones environment.dim=5", (1434, 4), (1432, 2)),
    ],
)
def test_regret_agrees_within_sampling_error(run_sweep, task, bank_ucb, basedb):
    cells = run_sweep(f"{task} algorithm=bank_ucb,basedb schedule=published index=exact")
    for cell, (mean, se) in zip(cells, (bank_ucb, basedb), strict=True):
        ours = Estimate.of(cell.regret)
        assert abs(ours.mean - mean) < 3 * math.hypot(ours.se, se)
