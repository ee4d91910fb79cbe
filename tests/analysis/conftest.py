import numpy as np
import pytest

from bankucb.analysis.results import CellInfo, CellResult, Replicate


@pytest.fixture
def cell():
    """Return a function that makes a cell with the given final regrets."""

    def make(regrets, measures=None, config=None, **chosen):
        labels = {
            **{"environment": "bumps", "dataset": None, "dim": 2, "algorithm": "bank_ucb"},
            **{"schedule": "minimax", "index": "exact", "experiment": None, "horizon": 10_000},
            **{"batches": 5, "seed": 0, "replicates": len(regrets)},
            **{key.replace("__", "."): value for key, value in chosen.items()},
        }
        config = {"environment": {}, "algorithm": {}, **(config or {})}
        info = CellInfo(labels, str(labels), config, [], labels["algorithm"] == "bank_ucb", False)
        rounds = np.array([labels["horizon"]])
        return CellResult(
            info, [Replicate(rounds, np.array([r], float), 0, measures or {}) for r in regrets]
        )

    return make
