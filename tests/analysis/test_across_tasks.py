"""The statistics over several tasks, and how often their intervals hold the truth."""

import numpy as np
import pytest

from bankucb.analysis import summaries
from bankucb.analysis.across_tasks import TaskRegrets, ratio_intervals, win_chance
from bankucb.analysis.naming import arrange
from bankucb.analysis.report.ranking import ranking_findings, ranking_plots
from bankucb.analysis.statistics import log_log_slope

N_RUNS = 300
# Tasks, policies, the spread of their true log regrets, the noise, and whether tasks share it.
WORLDS = {
    "far apart": (4, 3, 1.0, 0.3, False),
    "all equal": (12, 6, 0.0, 0.3, False),
    "close": (6, 3, 0.1, 0.3, False),
    "skewed": (8, 3, 1.0, 0.7, False),
    "tasks that share their draws": (6, 3, 0.3, 0.3, True),
}


@pytest.mark.parametrize("world", WORLDS)
def test_the_intervals_hold_the_truth_with_ten_replicates(world, seed=0):
    n_tasks, n_policies, spread, noise, are_alike = WORLDS[world]
    rng, n_drawn = np.random.default_rng(seed), 1 if are_alike else n_tasks
    means = rng.lognormal(0, spread, (n_drawn, n_policies)) * rng.lognormal(5, 2, (n_tasks, 1))

    def draw(n):
        luck = rng.lognormal(-0.08, 0.4, (n_drawn, 1, n))  # the same for all policies
        own = rng.lognormal(-(noise**2) / 2, noise, (n_drawn, n_policies, n))
        return means[:, :, None] * luck * own

    ratios = np.exp(np.log(means / means.min(axis=1, keepdims=True)).mean(axis=0))
    many = draw(20_000)
    chance = np.mean(many[:, 0] < many[:, 1])
    ratio_ends, chance_ends = [], []
    for _ in range(N_RUNS):
        tasks = [TaskRegrets(dict(enumerate(regrets))) for regrets in draw(10)]
        ratio_ends.append(list(ratio_intervals(tasks).values()))
        chance_ends.append(win_chance(tasks, 0, 1)[1:])
    low, high = np.moveaxis(ratio_ends, 2, 0)
    assert np.mean((low <= ratios + 1e-9) & (ratios <= high + 1e-9)) >= 0.92
    # Of use, too: no wider than twice the interval of one pair on one task.
    assert np.log(high / low).mean() < 2 * 2 * 2.26 * noise * (2 / 10) ** 0.5
    low, high = np.transpose(chance_ends)
    assert np.mean((low <= chance) & (chance <= high)) >= 0.92
    assert np.mean(high - low) < 0.6


def test_the_slope_s_interval_holds_the_truth(seed=0):
    rng, horizons = np.random.default_rng(seed), np.array([1e2, 1e3, 1e4])
    held = []
    for _ in range(1000):
        samples = horizons[:, None] ** 0.6 * rng.lognormal(0, 0.4, 10) * rng.gamma(9, 1, (3, 10))
        low, high = log_log_slope(horizons, list(samples)).interval()
        held.append(low <= 0.6 <= high)
    assert 0.92 <= np.mean(held) < 0.99


def test_luck_that_all_policies_share_does_not_widen_the_interval():
    luck = np.random.default_rng(0).lognormal(0, 1, 10)
    intervals = ratio_intervals([TaskRegrets({"a": luck, "b": 3 * luck})] * 2)
    assert intervals == {"a": pytest.approx((1, 1)), "b": pytest.approx((3, 3))}


def test_copies_of_a_task_make_a_clean_sweep_no_surer():
    ours = np.random.default_rng(0).lognormal(0, 0.3, 10)
    task = TaskRegrets({"a": ours, "b": 2 * ours})
    assert win_chance([task] * 6, "a", "b") == pytest.approx(win_chance([task], "a", "b"))
    apart = [TaskRegrets(task.regrets, seed) for seed in range(6)]
    assert win_chance(apart, "a", "b")[1] > 0.9 > win_chance([task], "a", "b")[1]


def entries(cell, **regrets):
    return arrange(
        [
            cell(values, algorithm=name, environment=f"task{number}")
            for name, tasks in regrets.items()
            for number, values in enumerate(tasks)
            if values is not None
        ]
    )


def test_wins_are_counted_replicate_by_replicate_and_a_tie_is_half(cell):
    played = entries(cell, a=[[1, 5, 3, 3], [1, 1, 1, 1]], b=[[2, 4, 3, 9], [2, 2, 2, 2]])
    table = summaries.win_chances(played, ["a", "b"])
    assert table["win_chance"].tolist() == [6.5 / 8, 1.5 / 8]
    assert table["low_95"][0] == pytest.approx(1 - table["high_95"][1])


def test_the_profile_gives_the_share_of_tasks_within_each_factor(cell):
    played = entries(cell, a=[[10, 10], [10, 10], [30, 30]], b=[[20, 20], [50, 50], [10, 10]])
    (profile,) = (plot.frame for plot in ranking_plots(played) if plot.name == "profile")
    points = profile.groupby("contender")[["ratio", "share"]].agg(list)
    assert points.loc["a"].tolist() == [[1, 3], pytest.approx([2 / 3, 1])]
    assert points.loc["b"].tolist() == [[1, 2, 5], pytest.approx([1 / 3, 2 / 3, 1])]


def test_zeros_and_single_replicates_give_no_false_interval(cell):
    played = entries(cell, a=[[0, 0], [0, 0]], b=[[0, 4], [0, 0]], c=[[7, 9], [3, 4]])
    rows = summaries.ranking(played).set_index("contender")
    assert rows.loc["a", ["ratio_low", "ratio_high"]].tolist() == [1, 1]
    assert rows.loc["c", "ratio_low"] <= 2 == rows.loc["c", "geometric_mean_ratio"]
    single = entries(cell, a=[[1], [2]], b=[[3], [4]])
    assert summaries.ranking(single)["ratio_low"].isna().all()
    assert ranking_findings(single) == []


def test_a_policy_that_skips_a_task_is_not_said_to_lead(cell):
    played = entries(
        cell, shy=[[1, 1], [1, 1], None], a=[[2, 2], [2, 3], [1, 2]], b=[[5, 6], [5, 6], [5, 6]]
    )
    (finding,) = ranking_findings(played)
    assert "lowest for a," in finding and "shy" not in finding
    ax = ranking_plots(played)[0].draw(ranking_plots(played)[0].frame).axes[0]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["shy (2 of 3 tasks)", "a", "b"]


def test_a_sweep_of_the_horizon_gets_its_slope_and_quartiles_stand_beside_means(cell):
    cells = [
        cell(np.array([1, 2, 3, 10]) * t**0.5 * scale, horizon=t, algorithm=name)
        for name, scale in (("linucb", 1), ("oracle", 0))
        for t in (100, 10_000)
    ]
    slopes = summaries.horizon_slopes(cells).set_index("contender")
    assert slopes.loc["linucb", ["slope", "low_95", "high_95"]].tolist() == pytest.approx([0.5] * 3)
    assert np.isnan(slopes.loc["oracle", "slope"])
    row = summaries.summary(cells).iloc[0]
    assert row[["regret_q25", "regret_median", "regret_q75"]].tolist() == [17.5, 25, 47.5]
