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
    return [cell(around(mean), algorithm__lipschitz=value) for value, mean in means.items()]


def geometry(cell, right):
    return [cell(around(100), dim=4), cell(around(110 if right else 300), dim=64)]


def coverage(cell, right):
    measures = {"ucb_coverage": 1.0 if right else 0.9, "ucb_width": 1.0, "estimate_error": 0.1}
    return [cell(around(9), measures, {"algorithm": {"bonus": 1}}, environment="cones")]


@pytest.mark.parametrize("study", [baselines, rate, batches, schedules, tuning, geometry, coverage])
@pytest.mark.parametrize("right", [True, False])
def test_a_verdict_follows_the_numbers(cell, study, right):
    def in_study(*values, **labels):
        return cell(*values, **{"experiment": f"audit_{study.__name__}", **labels})

    failing = "not reached at these horizons" if study in (rate, batches) else "does not hold"
    verdict = "holds" if right else failing
    section = audit_sections(study(in_study, right), None)[0]
    assert section.parts[0].frame.columns.tolist() == ["claim", "evidence", "verdict"]
    assert section.parts[0].frame["verdict"].tolist() == [verdict]
    assert section.findings[0].endswith(f"{verdict}.")


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        ("supported supported", "holds"),
        ("supported undecided", "holds in part"),
        ("supported refuted", "holds in part"),
        ("supported refuted refuted", "does not hold"),
        ("refuted refuted undecided", "does not hold"),
        ("refuted" + 30 * " undecided", "inconclusive"),
        ("supported" + 30 * " undecided", "inconclusive"),
        ("refuted undecided", "inconclusive"),
        ("supported refuted refuted undecided undecided", "inconclusive"),
        ("undecided", "inconclusive"),
        ("", "inconclusive"),
    ],
)
def test_the_rule_for_a_claim(outcomes, verdict):
    assert claim_verdict(outcomes.split()) == verdict


def test_many_checks_need_stronger_evidence():
    check = Check("", "", "", 1, Estimate(-3.0, 1.0, 1000))
    assert check.excess.p_value < LEVEL
    assert set(judge([check])["outcome"]) == {"supported"}
    assert set(judge([check] * 10)["outcome"]) == {"undecided"}
    assert sum(study.claim is not None for study in STUDIES.values()) == CLAIMS


def test_the_evidence_is_a_sentence_with_the_counts_beneath(cell):
    means = {0.1: 110, 1.0: 100, 10.0: 300}
    cells = [
        cell(np.full(5, mean), algorithm__lipschitz=value, experiment="audit_tuning")
        for value, mean in means.items()
    ]
    assert audit_sections(cells, None)[0].parts[0].frame["evidence"][0].splitlines() == [
        "Changing one setting gives 1.1 to 3 times the regret of the defaults; the worst case is "
        "bumps d=2, L = 10.0.",
        "Is another L within a factor of 1.5 of the default? Of 2 cases: 1 yes, 1 no "
        "(regret ratio 1.1 to 3).",
    ]


def test_the_bonus_is_stated_for_the_judged_tasks_alone(cell):
    cells = [
        cell(
            around(9),
            {"ucb_coverage": 1.0, "ucb_width": width, "estimate_error": 1.0},
            {"algorithm": {"bonus": 1}},
            environment=name,
            experiment="audit_coverage",
        )
        for name, width in {"bumps": 5.0, "cones": 7.0, "smooth": 28.0}.items()
    ]
    assert "7 to 28 times" in audit_sections(cells, None)[0].parts[0].frame["evidence"][0]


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
