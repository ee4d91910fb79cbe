import numpy as np
import pytest

from bankucb import InputError
from bankucb.schedules import DECAY, auto


@pytest.mark.parametrize("horizon", [1, 2, 7, 178, 10_000, 10**9])
@pytest.mark.parametrize(("dim", "n_arms"), [(1, 1), (2, 2), (300, 26)])
def test_every_grid_increases_and_ends_at_the_horizon(horizon, dim, n_arms):
    for batches in {min(horizon, wanted) for wanted in (1, 2, 5, 178)}:
        ends = auto(horizon, batches, dim, n_arms)
        assert len(ends) == batches
        assert ends[-1] == horizon
        assert (np.diff(ends, prepend=0) > 0).all()


def test_no_end_can_be_moved_to_lower_the_modelled_regret():
    def regret(ends):
        warm_up = 3 * np.sqrt(7 + 2)
        return ends[0] + np.diff(ends) @ (warm_up / ends[:-1]) ** DECAY

    ends = auto(10**6, 5, dim=7, n_arms=3)
    for moved in np.eye(5)[:-1]:
        assert regret(ends) < min(regret(ends * (1 + step * moved)) for step in (-0.05, 0.05))


def test_the_first_batch_is_short_and_grows_with_arms_and_features():
    plain, wide, crowded = (auto(10_000, 5, *task)[0] for task in [(2, 2), (50, 2), (2, 26)])
    assert 10 < plain < wide < 100
    assert crowded > 5 * 26


@pytest.mark.parametrize(
    ("arguments", "word"),
    [((3, 4, 2, 2), "batches"), ((9, 2, 0, 2), "dim"), ((9, 2, 2, 0), "n_arms")],
)
def test_bad_settings_are_named(arguments, word):
    with pytest.raises(InputError, match=word):
        auto(*arguments)
