import numpy as np
import pandas as pd
import pytest

from bankucb.analysis.document.formatting import alignments, as_latex
from bankucb.analysis.document.parts import Method, Section
from bankucb.analysis.document.readable import interval, readable, with_error
from bankucb.analysis.outputs import _page
from bankucb.analysis.paper.numbers import index_control
from bankucb.analysis.paper.sections import paper_sections
from bankucb.analysis.report.findings import general_findings
from bankucb.analysis.results import Run
from bankucb.analysis.statistics import equivalent


@pytest.mark.parametrize(
    ("approximate", "exact", "agrees"),
    [
        ([205, 215, 780], [200, 210, 205], "undecided"),  # 400 against 205, yet not significant
        ([201, 211, 205], [200, 210, 205], "yes"),
        ([400, 410, 405], [200, 210, 205], "no"),
        ([100, 105, 102], [200, 210, 205], "no"),
        ([100, 310, 205], [200, 210, 205], "undecided"),  # equal means show nothing by themselves
        ([0, 0], [0, 0], "yes"),
        ([200], [200], "undecided"),
    ],
)
def test_the_indexes_agree_only_when_shown_to(cell, approximate, exact, agrees):
    cells = [cell(approximate, index="nndescent"), cell(exact)]
    assert index_control(cells)["agrees"].tolist() == [agrees]


def test_a_gap_at_the_tolerance_is_seldom_called_agreement(cell):
    rng, answers = np.random.default_rng(0), []
    for _ in range(400):
        exact = rng.normal(100, 10, 5)
        answers.append(equivalent(cell(1.03 * exact + rng.normal(0, 1, 5)), cell(exact), 0.03))
    assert 0 < answers.count("yes") <= 20


def test_each_swept_index_setting_meets_its_own_control(cell):
    cells = [
        cell(
            [regret * lipschitz] * 2,
            index=index,
            index__epsilon=epsilon,
            algorithm__lipschitz=lipschitz,
            experiment="figure3",
        )
        for lipschitz in (1, 2)
        for index, epsilon, regret in [
            ("nndescent", 0.1, 150),
            ("nndescent", 0.3, 101),
            ("exact", None, 100),
        ]
    ]
    control = index_control(cells)
    assert control["exact"].tolist() == [100, 100, 200, 200]
    assert control["agrees"].tolist() == ["no", "yes", "no", "yes"]
    findings = " ".join(text for part in paper_sections(cells, 500, None) for text in part.findings)
    assert "more than 3% from the exact index's in 2 of 4 cases" in findings


def test_estimates_and_intervals_take_one_cell():
    frame = pd.DataFrame(
        {"contender": "basedb_tuned, threshold=2", "bank_ucb": [205.04], "bank_ucb_se": 2.61}
        | {"low_95": -1612.3, "high_95": -1450.2, "p_holm": 0.5}
    )
    shown = readable(frame)
    assert shown.to_dict("records") == [
        {"policy": "Tuned BaSEDB, threshold=2", "BaNk-UCB": "205.0 ± 2.6"}
        | {"95% interval": "-1612 to -1450", "p (Holm)": 0.5}
    ]
    assert alignments(shown) == ["left", "right", "right", "right"]
    assert r"205.0 $\pm$ 2.6" in as_latex(shown)


@pytest.mark.parametrize(
    ("mean", "se", "text"),
    [(0, 0, "0 ± 0"), (5, 1e-15, "5.00000 ± 0.00000"), (3e-7, 1e-8, "3e-07 ± 1e-08")],
)
def test_extreme_estimates_stay_short(mean, se, text):
    assert with_error(mean, se) == text
    assert interval(np.nan, np.nan) == ""


def test_two_policies_never_share_a_name():
    shown = readable(pd.DataFrame({"contender": ["linucb", "LinUCB"]}))
    assert shown["policy"].tolist() == ["linucb", "LinUCB"]


def test_the_finding_names_the_best_policy_and_how_sure_that_is(cell):
    ours, oracle = cell([10, 11, 12]), cell([0, 0, 0], algorithm="oracle")
    cells = [oracle, cell([50, 52, 54], algorithm="basedb"), ours]
    headline, detail, caveat = general_findings(cells, None)
    assert headline == (
        "On bumps d=2, BaNk-UCB has the lowest mean final regret (lower is better), 11.0 against "
        "52.0 for BaSEDB."
    )
    assert "beyond chance" in detail and "11.00 ± 0.58" in detail and "weak baseline" in caveat
    close, _ = general_findings([ours, cell([2, 11, 19], algorithm="mine")], None)
    assert "mine has the lowest" in close and close.endswith("may be chance.")


def test_the_finding_over_tasks_counts_wins_and_losses(cell):
    means = {2: (1, 5), 3: (1, 5), 4: (5, 1)}
    cells = [
        cell([mean, mean], dim=dim, algorithm=algorithm)
        for dim, pair in means.items()
        for algorithm, mean in zip(("bank_ucb", "linucb"), pair, strict=True)
    ]
    headline, record, method = general_findings(cells, "linucb")
    assert headline.startswith("BaNk-UCB has") and "on 2 of 3 tasks and LinUCB on 1" in headline
    assert record == "Against LinUCB, BaNk-UCB wins 2 and loses 1 of 3 tasks."
    assert isinstance(method, Method) and "Holm's correction for all 3" in method


def test_a_search_s_winner_opens_the_page_with_its_command_apart():
    notes = ["The best is <a>. Confirm it: bankucb -m seed=1"]
    run = Run([], {"versions": {}}, ["Mind this."], 500, None, notes=notes)
    page = _page(run, "title", [Section("Results", findings=["Another leads a task."])], {})
    parts = ("The best is &lt;a&gt;.", "<pre>bankucb -m seed=1</pre>", "Another", "Mind this.")
    places = list(map(page.index, parts))
    assert places == sorted(places)
    assert page.count('class="finding"') == page.count('class="warning"') == 1
