"""A policy reads other containers as it reads an array, or refuses them by name."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from bankucb import Explanation, ScoringPolicy
from bankucb.errors import InputError
from bankucb.policies.uniform import Uniform

COLUMNS = {"age": [20, 30, 40], "spend": [1.5, 0.0, 2.5]}
CONTEXTS, ARMS, REWARDS = np.array([[20, 1.5], [30, 0], [40, 2.5]]), [0, 1, 1], [0.0, 1.0, 2.0]


@pytest.fixture(params=["pandas", "arrow", "polars"])
def frame(request):
    if request.param == "polars":
        return pytest.importorskip("polars").DataFrame
    return {"pandas": pd.DataFrame, "arrow": pa.table}[request.param]


def learnt(contexts=CONTEXTS, arms=ARMS, rewards=REWARDS):
    policy = Uniform(2)
    policy.update(contexts, arms, rewards)
    return policy


def test_frames_are_matched_by_column_name(frame):
    policy = learnt(pd.DataFrame(COLUMNS))
    outcomes = frame({"arm": ARMS, "reward": REWARDS})
    policy.update(frame(dict(reversed(COLUMNS.items()))), outcomes["arm"], outcomes["reward"])
    assert np.array_equal(policy.history.contexts[3:], CONTEXTS)
    assert policy.history.rewards[3:].tolist() == REWARDS


@pytest.mark.parametrize("bad", [[1.0, None, 2.0], list("abc"), [datetime.date(2024, 1, 5)] * 3])
def test_the_column_of_a_bad_value_is_named(frame, bad):
    with pytest.raises(InputError, match="column 'spend'"):
        learnt(frame(COLUMNS | {"spend": bad}))


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array])
def test_a_sparse_matrix_is_read_with_its_zeros(kind):
    assert np.array_equal(learnt(kind(CONTEXTS)).history.contexts, CONTEXTS)
    with pytest.raises(InputError, match="sparse matrix"):
        learnt(kind((3, 10**8)))


@pytest.mark.parametrize(
    ("name", "values"), [("contexts", CONTEXTS), ("arms", ARMS), ("rewards", REWARDS)]
)
def test_a_masked_value_is_never_learnt(name, values):
    masked = np.ma.array(values)
    assert len(learnt(**{name: masked}).history) == 3
    masked[1] = np.ma.masked
    with pytest.raises(InputError, match=f"{name} is masked in row 1"):
        learnt(**{name: masked})


@pytest.mark.parametrize("labels", [[0, 1, 2], ["ann", "bo", "cy"]])
def test_a_reordered_series_is_refused(labels):
    contexts, rewards = pd.DataFrame(COLUMNS, labels), pd.Series(REWARDS, labels)[::-1]
    with pytest.raises(InputError, match=r"rewards.loc\[contexts.index\]"):
        learnt(contexts, rewards=rewards)
    with pytest.raises(InputError, match="different orders"):
        learnt(arms=pd.Series(ARMS, labels), rewards=rewards)
    assert learnt(contexts, rewards=rewards.loc[contexts.index]).history.rewards.tolist() == REWARDS


def test_a_new_series_goes_with_a_selection_by_position():
    policy = learnt(pd.DataFrame(COLUMNS, [2, 7, 9]), pd.Series(ARMS), pd.Series(REWARDS))
    assert policy.history.rewards.tolist() == REWARDS


def test_a_user_s_score_of_nan_gives_no_arm():
    class Careless(ScoringPolicy):
        def _explain(self, contexts):
            why = Explanation.without_data(len(contexts), self.n_arms)
            why.ucb[:] = why.mean
            return why

    policy = Careless(2)
    policy.update(CONTEXTS, ARMS, REWARDS)
    for method in (policy.select, policy.probabilities):
        with pytest.raises(InputError, match="Careless must give a ucb"):
            method(CONTEXTS)
