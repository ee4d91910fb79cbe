import numpy as np
import pytest
from scipy import stats

from bankucb import InputError
from bankucb.analysis import statistics, summaries
from bankucb.analysis.naming import arrange
from bankucb.analysis.statistics import Estimate


def test_the_standard_error_uses_n_minus_one():
    assert Estimate.of(np.array([1.0, 3.0])) == Estimate(2, 1, 2)
    assert np.isnan(Estimate.of(np.array([1.0])).se)


def test_paired_differences_match_scipy(cell):
    first, second = np.random.default_rng(0).normal(size=(2, 12))
    ours, theirs = (
        statistics.paired_difference(cell(first), cell(second)),
        stats.ttest_rel(first, second),
    )
    assert ours.p_value == pytest.approx(theirs.pvalue)
    assert ours.interval() == pytest.approx(tuple(theirs.confidence_interval()))


@pytest.mark.parametrize(
    ("values", "word"),
    [
        ([-3, -4, -5], "better"),
        ([3, 4, 5], "worse"),
        ([-3, 1, 5], "tie"),
        ([0, 0], "tie"),
        ([9], "too few replicates"),
    ],
)
def test_verdicts(values, word):
    assert statistics.verdict(Estimate.of(np.array(values, float))) == word


def test_holm():
    assert statistics.holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])


def test_the_windowed_rate():
    curves = np.array([[1.0, 2, 2, 2, 3]])
    assert statistics.windowed_rate(np.arange(1, 6), curves, 2).tolist() == [[1, 1, 0.5, 0, 0.5]]


def test_the_slope_s_interval_covers_the_truth_with_unequal_replicates():
    rng, horizons, covered = np.random.default_rng(0), np.array([1e3, 1e4, 1e5]), 0
    for _ in range(200):
        instance = rng.lognormal(0, 0.3, 20)
        samples = [
            t**0.6 * (instance * rng.lognormal(0, 0.1, 20))[:n]
            for t, n in zip(horizons, (20, 20, 8), strict=True)
        ]
        low, high = statistics.log_log_slope(horizons, samples).interval()
        covered += low <= 0.6 <= high < 0.75
    assert covered >= 180


@pytest.mark.parametrize("other", [{"regrets": [1, 2, 3], "seed": 1}, {"regrets": [1, 2]}])
def test_unmatched_cells_are_never_paired(cell, other):
    cells = [cell([1, 2, 4]), cell(**other, algorithm="basedb")]
    assert summaries.contrasts(arrange(cells), "basedb").empty
    with pytest.raises(InputError, match="cannot be paired"):
        statistics.paired_difference(*cells)


def test_contrasts_match_each_cell_with_its_like(cell):
    means = {
        ("bank_ucb", "minimax"): 1,
        ("bank_ucb", "uniform"): 2,
        ("basedb", "minimax"): 10,
        ("basedb", "uniform"): 40,
    }
    entries = arrange([cell([m, m], algorithm=a, schedule=s) for (a, s), m in means.items()])
    assert summaries.contrasts(entries, None)["difference"].tolist() == [-9, -38]
    assert summaries.contrasts(entries, "minimax")["difference"].tolist() == [1, 30]


def test_ranking(cell):
    means = {("a", 2): 1, ("b", 2): 8, ("a", 3): 20, ("b", 3): 10}
    ranks = summaries.ranking(
        arrange([cell([m], algorithm=a, dim=d) for (a, d), m in means.items()])
    )
    assert ranks["contender"].tolist() == ["a", "b"]
    assert ranks["geometric_mean_ratio"].tolist() == pytest.approx([2**0.5, 8**0.5])
    assert ranks["worst_ratio"].tolist() == [2, 8]


def test_one_zero_regret_does_not_win_the_ranking(cell):
    means = {("a", 2): 0, ("b", 2): 1, ("a", 3): 90, ("b", 3): 10}
    ranks = summaries.ranking(
        arrange([cell([m], algorithm=a, dim=d) for (a, d), m in means.items()])
    )
    assert ranks["contender"].tolist() == ["b", "a"]


def test_a_schedule_is_compared_at_the_same_number_of_batches(cell):
    means = {("minimax", 2): 1, ("minimax", 4): 2, ("uniform", 2): 10, ("uniform", 4): 40}
    entries = arrange(
        [cell([m, m], schedule=s, schedule__batches=b) for (s, b), m in means.items()]
    )
    assert summaries.contrasts(entries, "uniform")["difference"].tolist() == [-9, -38]


def test_cells_that_differ_are_never_merged(cell):
    cells = [cell([1], dataset="wine", environment=name) for name in ("classification", "noisy")]
    assert [entry.task for entry in arrange(cells)] == ["wine", "noisy on wine"]
    assert len(arrange([cell([1], batches=2), cell([2], batches=3)])) == 2
