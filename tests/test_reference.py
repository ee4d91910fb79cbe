"""The two policies of the paper make the same decisions as the plain ones in reference.py."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from bankucb.pipeline.run import plan
from bankucb.simulation import simulate

FILE = Path(__file__).with_name("reference.py")
REFERENCE = runpy.run_path(str(FILE))


def both_plays(line, **settings):
    """Return the arms that a run's first replicate plays, and the reference's on the same draws."""
    (cell,), _, _ = plan([*line.split(), *(f"algorithm.{k}={v}" for k, v in settings.items())])
    job, name = cell.job, cell.info.labels["algorithm"]
    episode, seed = job.draw(0, int(job.grid[-1]))
    ours = simulate(episode, job.build_policy(episode, seed), job.grid)
    told = {"sigma": job.environment.sigma} if name == "bank_ucb" else {"bounds": episode.bounds}
    draws = episode.contexts, episode.rewards, job.grid.tolist(), np.random.default_rng(seed)
    return ours, REFERENCE[name](*draws, **told, **settings)


@pytest.mark.parametrize("algorithm", ["bank_ucb", "basedb"])
@pytest.mark.parametrize(
    "task",
    [
        "environment=bumps schedule=published",
        "environment=cones environment.dim=5 schedule=published",
        "environment=decoy horizon=2000 seed=1",
        "environment=triangles horizon=3000 schedule.batches=3",
        "dataset=wine schedule=uniform",
    ],
)
def test_the_same_decisions_on_the_same_draws(algorithm, task):
    np.testing.assert_array_equal(*both_plays(f"{task} algorithm={algorithm} index=exact"))


def test_with_another_lipschitz_constant():
    np.testing.assert_array_equal(*both_plays("horizon=1500 index=exact", lipschitz=4.0))


def test_where_basedb_s_bins_split_and_drop_arms_in_every_batch():
    task = "environment=smooth environment.dim=1 environment.n_arms=3 horizon=20000"
    ours, plain = both_plays(f"{task} algorithm=basedb", alpha=1.0, threshold=0.3)
    np.testing.assert_array_equal(ours, plain)


def test_the_reference_imports_nothing_of_ours():
    imported = re.findall(r"^\s*(?:from|import) (\w+)", FILE.read_text("utf-8"), re.MULTILINE)
    assert set(imported) == {"collections", "itertools", "math", "numpy"}
