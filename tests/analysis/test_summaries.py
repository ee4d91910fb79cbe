"""Rankings, headlines and names say what they cover, and agree with each other."""

import numpy as np
import pytest

from bankucb.analysis.naming import arrange
from bankucb.analysis.report.findings import general_findings
from bankucb.analysis.report.general import general_tables
from bankucb.analysis.report.settings import changed_settings
from bankucb.analysis.summaries import contrasts, ranking

NOISE = np.array([-1.0, 0, 1, -1, 0, 1])


@pytest.fixture
def played(cell):
    """Return a function that makes cells from each algorithm's mean regret by task."""

    def make(**regrets):
        return [
            cell(mean + NOISE, algorithm=name, environment=task)
            for name, by_task in regrets.items()
            for task, mean in zip("abc", by_task, strict=True)
            if mean
        ]

    return make


def test_a_policy_that_misses_a_task_stays_and_sets_the_ratios(played):
    cells = played(best=(10, 10, None), next=(30, 20, 10), last=(40, 40, 20))
    rows = ranking(arrange(cells)).set_index("contender")
    assert rows["tasks"].to_dict() == {"best": 2, "next": 3, "last": 3}
    assert rows["worst_ratio"].tolist() == [1, 3, 4]
    assert rows.loc["next", "geometric_mean_ratio"] == pytest.approx(6 ** (1 / 3))
    assert "best has no result on c d=2" in " ".join(general_findings(cells, None))


def test_a_task_played_alone_is_no_win(played):
    rows = ranking(arrange(played(alone=(20, 20, 5), other=(10, 10, None)))).set_index("contender")
    assert rows.loc["alone", ["geometric_mean_ratio", "tasks"]].tolist() == pytest.approx([2, 2])


def test_a_cell_in_doubt_is_not_ranked_and_may_only_lose(played, cell):
    cells = played(basedb=(20, 20, None), fair=(10, 10, None))
    for task, mean in (("a", 2), ("b", 50)):
        doubted = {"algorithm": "lucky", "environment": task, "config": {"doubts": ["luck"]}}
        cells.append(cell(mean - NOISE, **doubted))
    rows = ranking(arrange(cells)).set_index("contender")
    assert rows["tasks"].to_dict() == {"fair": 2, "basedb": 2, "lucky": 0}
    assert rows.loc["fair", "worst_ratio"] == 1
    verdicts = contrasts(arrange(cells), None).query("contender == 'lucky'")["verdict"]
    assert verdicts.tolist() == ["in doubt", "worse"]
    headline = general_findings(cells, None)[0]
    assert headline.startswith("fair has the lowest") and "on 2 of 2 tasks" in headline


def test_the_finding_counts_the_table_s_corrected_verdicts(cell):
    cells = []
    for task, gap in zip("abcdef", (1, 1, 5, 0, 0, 0), strict=True):
        cells += [cell(20 + NOISE - gap, environment=task, algorithm="mine")]
        cells += [cell(20 + 0 * NOISE, environment=task, algorithm="basedb")]
    table = contrasts(arrange(cells), None)
    assert (table["high_95"] < 0).sum() == 3
    assert (table["verdict"] == "better").tolist() == (table["p_holm"] < 0.05).tolist()
    findings = " ".join(general_findings(cells, None))
    assert "Holm" in findings and "mine wins 1 and ties 5 of 6 tasks" in findings


def test_one_task_s_gap_is_not_beyond_chance_where_the_table_has_a_tie(cell):
    cells = [cell(20 + 0 * NOISE, algorithm="basedb"), cell(19 + NOISE, algorithm="mine")]
    headline, detail, *_ = general_findings(cells, None)
    assert "chance" not in headline and "beyond chance" in detail
    cells += [cell(20.1 + NOISE, algorithm=name) for name in "abc"]
    headline, detail, *_ = general_findings(cells, None)
    assert "may be chance" in headline and "Holm" in detail


def test_a_setting_of_one_task_is_told_with_that_task(run_sweep):
    line = "environment=bumps,cones environment.cones.sigma=1,2 horizon=40"
    said = changed_settings(run_sweep(f"{line} algorithm=uniform replicates=1"))
    assert said.endswith("horizon=40; replicates=1; environment.cones.sigma=1,2 (on cones).")


def test_an_algorithm_s_settings_stay_out_of_the_task_s_name(cell):
    cells = [
        cell(NOISE, algorithm=name, environment=task, algorithm__k=k)
        for name, task, k in [
            ("mine", "a", 1),
            ("mine", "b", 2),
            ("x", "a", None),
            ("x", "b", None),
        ]
    ]
    entries = arrange(cells)
    assert {entry.task for entry in entries} == {"a d=2", "b d=2"}
    assert {entry.contender for entry in entries} == {"mine", "x"}
    assert changed_settings(cells) == (
        "Set for this run: algorithm.k=1 (for mine on a d=2); algorithm.k=2 (for mine on b d=2)."
    )


def test_a_policy_has_one_name_in_every_table_and_sentence(cell):
    cells = [
        cell(10 * place + NOISE, algorithm=name, environment=task, config={"label": label})
        for task, own in (("a", "k-NN"), ("b", None))
        for place, (name, label) in enumerate(
            [("mine", "LinUCB"), ("linucb", None), ("bank_ucb", None), ("knn", own)], 1
        )
    ]
    expected = {"LinUCB", "LinUCB (built in)", "BaNk-UCB", "k-NN"}
    for table in general_tables(cells, "linucb", folded=False):
        columns = [name for name in ("algorithm", "policy", "baseline") if name in table.shown]
        assert set(table.shown[columns].to_numpy().flat) == expected
    assert "Against LinUCB (built in)," in general_findings(cells, "linucb")[1]
