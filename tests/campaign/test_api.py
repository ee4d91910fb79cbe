"""`bankucb.assign`, and a user's own policy in it and in the command."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bankucb import BaNkUCB, BaSEDB, Explanation, InputError, ScoringPolicy, assign
from bankucb.campaign.assign import learning, wave
from bankucb.warnings import MissingRewardWarning

ARMS = ["email", "sms"]


class Favourite(ScoringPolicy):
    """Likes one arm, and gives the sizes of its updates as the digits of its estimates."""

    def __init__(self, n_arms, arm: int = 1):
        super().__init__(n_arms, 0)
        self.arm = arm

    def _explain(self, contexts):
        why = Explanation.without_data(len(contexts), self.n_arms)
        why.ucb[:] = np.arange(self.n_arms) == self.arm
        why.mean[:] = int("".join(map(str, np.diff([0, *self.history.batch_ends]))))
        return why


def test_it_gives_what_the_command_writes(campaign):
    campaign.assign("capacity.sms=30%", "cost.sms=2", budget=100)
    limits = {"capacity": {"sms": "30%"}, "cost": {"sms": 2}, "budget": 100, "id": "customer"}
    from_frames = assign(campaign.batch, history=[campaign.past], arms=ARMS, **limits)
    from_paths = assign(Path("next.csv"), "past.csv", ARMS, **limits, out="same.csv")
    for result in (from_frames, from_paths):
        pd.testing.assert_frame_equal(result, campaign.read())
    assert Path("same.csv").read_bytes() == Path("out.csv").read_bytes()


def test_the_batch_keeps_its_index_and_types_and_is_not_changed(campaign):
    batch = campaign.batch.astype({"plan": "category"}).set_axis([7, 3] * 100)
    batch["may"] = pd.array([True, None, False, True] * 50, "boolean")
    before = batch.copy()
    result = assign(batch, campaign.past, ARMS, id="customer", eligible={"sms": "may"})
    pd.testing.assert_frame_equal(result[list(batch)], before)
    assert (result["probability_sms"] > 0).tolist() == [True, False, False, True] * 50
    result.iloc[0, 1] = -1
    pd.testing.assert_frame_equal(batch, before)


def test_a_named_index_can_be_the_id_and_a_result_is_history(campaign):
    people = campaign.batch.set_index("customer")
    first = assign(people, arms=range(2), id="customer", capacity={1: 50})
    assert first.index.equals(people.index) and first["arm"].sum() == 50
    first["reward"] = first["arm"]
    second = assign(people, iter([first]), [0, 1], id="customer", algorithm="bank_ucb")
    assert (second["assigned_wave"] == 2).all() and (second["estimate_1"] == 1).all()


@pytest.mark.parametrize("library", ["pyarrow", "polars"])
def test_other_frames_give_the_same_wave(campaign, library):
    convert = pa.table if library == "pyarrow" else pytest.importorskip("polars").from_pandas
    wave_of = partial(assign, arms=ARMS, id="customer", algorithm="bank_ucb")
    pd.testing.assert_frame_equal(
        wave_of(convert(campaign.batch), convert(campaign.past)),
        wave_of(campaign.batch, campaign.past),
    )


def test_a_doubt_is_a_warning_even_when_quiet(campaign, capsys):
    past = campaign.past.assign(reward=campaign.past["age"][::2])
    with pytest.warns(MissingRewardWarning, match="blank_rewards=zero"):
        assign(campaign.batch, past, ARMS, algorithm=Favourite, verbose=False)
    assert capsys.readouterr().err == ""


def test_a_large_wave_is_scored_in_pieces_under_a_progress_bar(campaign, capsys, monkeypatch):
    whole = assign(campaign.batch, campaign.past, ARMS)
    assert "%|" not in capsys.readouterr().err
    monkeypatch.setattr(wave, "MIN_ROWS_FOR_BAR", 600)
    monkeypatch.setattr(learning, "_ROWS_AT_ONCE", 70)
    pd.testing.assert_frame_equal(assign(campaign.batch, campaign.past, ARMS), whole)
    assert "scoring   15%|" in capsys.readouterr().err


@pytest.mark.parametrize("policy", [Favourite, Favourite(2), partial(Favourite, arm=1)])
def test_an_own_policy_is_fed_wave_by_wave_oldest_first(campaign, policy):
    past = campaign.past[:9].assign(week=[10, 2, 9, 10, 2, 10, 9, 9, 10])
    result = assign(campaign.batch, past, ARMS, columns={"wave": "week"}, algorithm=policy)
    assert (result["estimate_sms"] == 234).all() and (result["probability_sms"] == 0.98).all()
    assert (result["assigned_wave"] == 4).all()


def test_an_own_policy_works_in_the_command(campaign, monkeypatch):
    monkeypatch.setitem(sys.modules, "my_policies", sys.modules[__name__])
    Path("mine/algorithm").mkdir(parents=True)
    Path("mine/algorithm/favourite.yaml").write_text("_target_: my_policies.Favourite\narm: 1")
    campaign.assign("--config-dir", "mine", "algorithm.arm=0", algorithm="favourite")
    assert (campaign.read()["probability_email"] == 0.98).all()


def test_an_instance_s_lambda_reads_what_the_policy_has_learned(campaign):
    class Asks(Favourite):
        def __init__(self, n_arms):
            super().__init__(n_arms)
            self.best = lambda: int(len(self.history.arms) > 0)

        def _explain(self, contexts):
            self.arm = self.best()
            return super()._explain(contexts)

    of_class, of_instance = (
        assign(campaign.batch, campaign.past, ARMS, algorithm=policy, seed=0, verbose=False)
        for policy in (Asks, Asks(2))
    )
    assert (of_class["arm"] == "sms").mean() > 0.8
    pd.testing.assert_frame_equal(of_instance, of_class)


class Careless(Favourite):
    def probabilities(self, contexts):
        return np.full((len(contexts), self.arm), 0.7)


def already_fitted():
    policy = Favourite(2)
    policy.update([[0.0]], [0], [1.0])
    return policy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": Careless(2, arm=2)}, r"probabilities \[0.7, 0.7\]"),
        ({"algorithm": Careless(2, arm=1)}, r"the shape \(200, 1\)"),
        ({"algorithm": BaNkUCB(3)}, "n_arms=3, but arms lists 2"),
        ({"algorithm": already_fitted()}, "already learned"),
        ({"algorithm": BaSEDB}, "no estimates"),
        ({"algorithm": "best"}, "one of auto, auto_knn, bank_ucb"),
        ({"batch": np.zeros((5, 2))}, "not ndarray"),
        ({"arms": 2}, "at least two names"),
        ({"eligible": {"sms": np.ones(200, bool)}}, "Put the values in a column"),
        ({"eligible": {"sms": None}, "capacity": [1, 2]}, "a dict by arm"),
        ({"cost": {"sms": np.ones(200)}}, "a number or the name of a column"),
        ({"subtract_cost": "no"}, "True or False"),
    ],
)
def test_a_wrong_argument(campaign, arguments, message):
    with pytest.raises(InputError, match=message):
        assign(**{"batch": campaign.batch, "history": campaign.past, "arms": ARMS} | arguments)
