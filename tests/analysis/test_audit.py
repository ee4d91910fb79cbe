"""Each study must be able to reach either verdict, so each is fed made-up results of both kinds."""

import numpy as np
import pandas as pd
import pytest

from bankucb.analysis.audit.studies import STUDIES, audit_sections
from bankucb.analysis.audit.verdicts import CLAIMS, LEVEL, Check, claim_verdict, judge
from bankucb.analysis.statistics import Estimate
from bankucb.cli.run import main


def around(mean):
    return mean * np.random.default_rng(int(mean)).normal(1, 0.01, 10)


def baselines(cell, right):
    return [cell(around(100)), cell(around(200 if right else 50), algorithm="ucbogram")]


def rate(cell, right):
    return [cell(around(t ** (0.5 if right else 0.7)), horizon=t) for t in (10**3, 10**4, 10**5)]


def batches(cell, right):
    few = cell(around(120 if right else 200), batches=4, schedule__batches=4)
    return [few, cell(around(100), schedule="sequential", batches=10**4, schedule__batches=None)]


def schedules(cell, right):
    first = {"first_batch_regret": 10.0}
    return [cell(around(100), first), cell(around(80 if right else 50), first, schedule="uniform")]


def tuning(cell, right):
    means = {1.0: 100, 10.0: 110 if right else 300}
    return [
        cell(around(m), algorithm__lipschitz=k, experiment="tuning/lipschitz")
        for k, m in means.items()
    ]


def geometry(cell, right):
    return [cell(around(100), dim=4), cell(around(110 if right else 300), dim=64)]


def coverage(cell, right):
    measures = {"ucb_coverage": 1.0 if right else 0.9, "ucb_width": 1.0, "estimate_error": 0.1}
    return [cell(around(9), measures, {"algorithm": {"bonus": 1}}, environment="cones")]


@pytest.mark.parametrize("study", [baselines, rate, batches, schedules, tuning, geometry, coverage])
@pytest.mark.parametrize(("right", "verdict"), [(True, "holds"), (False, "does not hold")])
def test_a_verdict_follows_the_numbers(cell, study, right, verdict):
    def in_study(*values, **labels):
        return cell(*values, **{"experiment": f"audit_{study.__name__}", **labels})

    table = audit_sections(study(in_study, right), None)[0].parts[0]
    assert table.frame["verdict"].tolist() == [verdict]


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        ("supported supported", "holds"),
        ("supported undecided", "holds in part"),
        ("supported refuted", "holds in part"),
        ("supported refuted refuted", "does not hold"),
        ("undecided", "inconclusive"),
        ("", "inconclusive"),
    ],
)
def test_the_rule_for_a_claim(outcomes, verdict):
    assert claim_verdict(outcomes.split()) == verdict


def test_many_checks_need_stronger_evidence():
    check = Check("", "", 1, Estimate(-3.0, 1.0, 1000))
    assert check.excess.p_value < LEVEL
    assert set(judge([check])["outcome"]) == {"supported"}
    assert set(judge([check] * 10)["outcome"]) == {"undecided"}
    assert sum(study.claim is not None for study in STUDIES.values()) == CLAIMS


def test_real_studies_reach_the_report(tmp_path):
    line = "experiment=audit_rate horizon=100,200,400 -m replicates=2 n_jobs=1"
    main([*line.split(), f"output_dir={tmp_path}", f"store_dir={tmp_path / 'store'}"])
    slopes = pd.read_csv(tmp_path / "tables/rate_slopes.csv")
    assert slopes["theory"].round(3).unique().tolist() == [0.516, 0.384]
    page = (tmp_path / "report.html").read_text()
    assert page.index("verdict") < page.index("<img")


@pytest.mark.parametrize("study", [rate, batches, schedules, tuning, geometry, coverage])
def test_other_algorithms_give_no_verdict_on_the_paper(cell, study):
    def in_study(*values, **labels):
        return cell(
            *values, **{"experiment": f"audit_{study.__name__}", **labels}, algorithm="mine"
        )

    table = audit_sections(study(in_study, True), None)[0].parts[0]
    assert table.frame["verdict"].tolist() == ["inconclusive"]
