import numpy as np
import pytest

from bankucb.datasets.scaling import SCALINGS, scale
from bankucb.errors import SettingError

COLUMN = np.arange(11.0)[:, None]  # median 5, 10th to 90th percentile 1 to 9, variance 10


@pytest.mark.parametrize(
    ("method", "centre", "spread"),
    [("robust", 5, 8), ("standard", 5, 10**0.5), ("minmax", 0, 10), ("raw", 0, 1)],
)
def test_each_scaling_on_a_known_column(method, centre, spread):
    np.testing.assert_allclose(scale(COLUMN, method), (COLUMN - centre) / spread)


def test_robust_falls_back_on_the_full_range():
    rare = np.array([0.0] * 19 + [4.0])[:, None]
    assert scale(rare, "robust")[:, 0].tolist() == [0] * 19 + [1]


@pytest.mark.parametrize("method", ["robust", "standard", "minmax"])
def test_a_constant_column_becomes_zero(method):
    assert not scale(np.full((7, 1), 0.1), method).any()


@pytest.mark.parametrize("method", SCALINGS)
def test_the_input_is_not_shared(method):
    assert not np.shares_memory(scale(COLUMN, method), COLUMN)


def test_an_unknown_scaling_is_refused():
    with pytest.raises(SettingError, match="scaling must be one of robust"):
        scale(COLUMN, "zscore")
