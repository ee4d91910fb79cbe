import numpy as np
import pytest

from bankucb import InputError, schedules


def test_minimax_follows_its_recurrence():
    grid = schedules.minimax(10_000, 5, dim=2)
    assert grid == pytest.approx([330, 2905, 6567, 8916, 10_000], abs=1)
    assert grid[1:] / grid[:-1] ** 0.375 == pytest.approx([330] * 4, abs=0.5)


def test_the_printed_grid_starts_at_d_times_a():
    grid = schedules.paper(10_000, 5, dim=2)
    assert grid[1:] / grid[:-1] ** 0.375 == pytest.approx([grid[0] / 2] * 4, abs=1)


@pytest.mark.parametrize(("horizon", "batches", "dim"), [(3810, 3, 7), (14_980, 6, 14)])
def test_the_printed_grid_is_refused_where_it_cannot_increase(horizon, batches, dim):
    with pytest.raises(InputError, match="minimax"):
        schedules.paper(horizon, batches, dim)


def test_simple_grids():
    assert schedules.geometric(1000, 3).tolist() == [10, 100, 1000]
    assert schedules.uniform(10, 3).tolist() == [3, 6, 10]
    assert schedules.sequential(4).tolist() == [1, 2, 3, 4]
    assert schedules.published(3810, "rice", 7).tolist() == [654, 2092, 3810]


def test_the_regret_exponent():
    assert schedules.regret_exponent(2, dim=2, alpha=1) == pytest.approx(0.5 / 0.75)


@pytest.mark.parametrize("horizon", [1, 2, 7, 100, 10_000])
def test_every_grid_increases_to_the_horizon(horizon):
    for batches in {min(m, horizon) for m in (1, 2, 5, 20, horizon - 1 or 1, horizon)}:
        grids = [schedules.geometric(horizon, batches), schedules.uniform(horizon, batches)]
        grids += [schedules.minimax(horizon, batches, dim) for dim in (1, 2, 100)]
        for grid in grids:
            assert len(grid) == batches
            assert grid[-1] == horizon
            assert (np.diff(grid, prepend=0) > 0).all()


@pytest.mark.parametrize("grid", [[], [5, 5, 10], [0, 10], [3, 9], [2.5, 10]])
def test_a_bad_explicit_grid_is_refused(grid):
    with pytest.raises(InputError, match="grid"):
        schedules.explicit(10, grid)


def test_shares_end_batches_at_parts_of_any_horizon():
    ends = [0.02, 0.05, 0.14, 0.38, 1.0]
    assert schedules.shares(10_000, ends).tolist() == [200, 500, 1400, 3800, 10_000]
    assert schedules.shares(10, ends).tolist() == [1, 2, 3, 4, 10]
    for bad in ([], [0.5], [0.5, 0.4, 1], [0, 1], [20, 100]):
        with pytest.raises(InputError, match="ends must list"):
            schedules.shares(100, bad)
