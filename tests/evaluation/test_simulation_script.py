"""The coverage benchmark skips the reading of files. It must still measure what users get."""

import importlib

import pandas as pd
import pytest

from bankucb import evaluate


@pytest.mark.filterwarnings("ignore::bankucb.warnings.OverlapWarning")
def test_the_benchmark_judges_the_intervals_that_evaluate_gives(project, monkeypatch):
    monkeypatch.syspath_prepend(project / "scripts/benchmarks")
    bench = importlib.import_module("bench_coverage")
    played = bench.play(bench.WORLDS["personalising pays"], "bank_ucb", limited=True, seed=[0])
    log, arms = played.log, list(bench.ARMS)
    frame = pd.DataFrame({"age": played.age, "plus": played.plus, "reward": log.rewards})
    frame["arm"], frame["arm_probability"] = pd.Index(arms)[log.arms], log.propensity
    frame["assigned_wave"] = log.waves + 1
    frame[[f"probability_{arm}" for arm in arms]] = log.propensities
    frame[[f"estimate_{arm}" for arm in arms]] = log.predictions
    result, judged = evaluate(frame, arms=arms), bench.judge(played)
    widths = result.contrasts["high"] - result.contrasts["low"]
    assert judged["width"] == pytest.approx(widths.mean())
    assert judged["claimed"] == result.personalising_pays


def test_the_benchmark_of_designs_sees_a_forgotten_cluster_mislead(project, monkeypatch):
    monkeypatch.syspath_prepend(project / "scripts/benchmarks")
    bench = importlib.import_module("bench_designs")
    runs = pd.DataFrame([bench.judge("12 clusters", 0, run) for run in range(15)])
    assert runs["noticed"].all() and runs["misled"].sum() >= 2 and runs["covered"].sum() >= 11


@pytest.mark.parametrize(("successes", "is_named"), [(310, False), (345, True), (400, True)])
def test_the_count_of_false_winners_reads_today_s_headlines(
    project, monkeypatch, successes, is_named
):
    monkeypatch.syspath_prepend(project / "scripts/benchmarks")
    bench = importlib.import_module("bench_designs")
    rewards = [int(row < won) for won in (300, successes) for row in range(1000)]
    rows = pd.DataFrame({"arm": ["a"] * 1000 + ["b"] * 1000, "reward": rewards})
    result = evaluate(rows, randomized=True, control="a")
    assert result.stopping.may_stop == (successes == 400)
    assert bench._names_a_winner(result) == is_named
