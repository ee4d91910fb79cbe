"""Real experiments, if BANKUCB_DATA_DIR has them under experiments/."""

import os
from pathlib import Path

import numpy as np
import pytest

from bankucb import evaluate

FOLDER = Path(os.environ.get("BANKUCB_DATA_DIR", "absent")) / "experiments"
pytestmark = [
    pytest.mark.skipif(not FOLDER.is_dir(), reason="needs BANKUCB_DATA_DIR"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@pytest.mark.parametrize(
    ("file", "arm", "reward", "known"),
    [
        ("hillstrom.csv", "segment", "visit", [0.1828, 0.1062, 0.1514]),
        ("hillstrom.csv", "segment", "spend", [1.423, 0.653, 1.077]),
        ("social.rda", "messages", "primary2006", [0.315, 0.297, 0.322, 0.378]),
        ("ACTG175.txt", "arms", "cd420", [336, 403, 372, 374]),
        ("wi_ballot_secrecy.dta", "treat", "vs_12_update", [0.292, 0.281]),
    ],
)
def test_known_values_lie_in_intervals_no_wider_than_plain_ones(file, arm, reward, known):
    result = evaluate(FOLDER / file, columns={"arm": arm, "reward": reward}, randomized=True)
    arms, log = result.arms, result._wording.campaign.log
    assert ((arms["low"] < known) & (known < arms["high"])).all()
    seen = [log.rewards[log.arms == each] for each in range(len(known))]
    plain = [2 * 1.96 * np.sqrt(each.var(ddof=1) / len(each)) for each in seen]
    assert (arms["high"] - arms["low"] <= plain).all()
    assert not result.personalising_pays


@pytest.mark.parametrize("policy", ["random", "bts"])
def test_the_open_bandit_samples_have_too_few_clicks(policy):
    columns = {"arm": "item_id", "reward": "click", "probability": "propensity_score"}
    result = evaluate(FOLDER / f"obd_{policy}_men.csv", columns=columns)
    assert result.finding.startswith("Too few clicks to compare 34 arms")
    assert result.arms["low"].isna().all() and result.contrasts["low"].isna().all()
