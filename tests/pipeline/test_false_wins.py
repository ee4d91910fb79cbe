"""A user's slip that would give a false win is named, and the cell is not called better."""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import SGDRegressor

from bankucb import Environment, Episode, InputError, Streams, compare, load
from bankucb.pipeline.run import plan
from bankucb.warnings import RunWarning

KEYS = {"horizon": 600, "replicates": 8, "n_jobs": 1}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, **keys):
    """The results of a comparison, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = compare(*arguments, **KEYS | keys)
    return results, [each.message for each in caught if each.category is RunWarning]


def bold(results):
    table = results.table()
    return [name for name in table.index if "textbf" in table.loc[[name]].to_latex()]


class Means:
    """Greedy on each arm's mean, after a first batch of uniform play."""

    def __init__(self, n_arms, seed):
        self.n_arms, self.rng, self.batches = n_arms, np.random.default_rng(seed), []

    def select(self, contexts):
        if not self.batches:
            return self.rng.integers(self.n_arms, size=len(contexts))
        return np.full(len(contexts), self.means().argmax())

    def update(self, contexts, arms, rewards):
        self.batches.append((arms, rewards))

    def means(self):
        arms, rewards = map(np.concatenate, zip(*self.batches, strict=True))
        counts = np.bincount(arms, minlength=self.n_arms)
        return np.bincount(arms, rewards, self.n_arms) / np.maximum(counts, 1)


class FirstAmongTies(Means):
    def select(self, contexts):
        return super().select(contexts) if self.batches else np.zeros(len(contexts), int)


def with_default_model():
    class Leaky:
        def __init__(self, model=SGDRegressor()):  # noqa: B008
            self.model = model

        def select(self, contexts):
            if not hasattr(self.model, "coef_"):
                return np.random.randint(2, size=len(contexts))
            return (self.model.predict(contexts) > 0).astype(int)

        def update(self, contexts, arms, rewards):
            self.model.partial_fit(contexts, (2 * arms - 1) * rewards)

    return Leaky


def with_class_list():
    class Leaky(Means):
        shared = []  # noqa: RUF012

        def __init__(self, n_arms, seed):
            super().__init__(n_arms, seed)
            self.batches = self.shared

    return Leaky


def with_closure():
    kept = []

    def make(n_arms, seed):
        policy = Means(n_arms, seed)
        policy.batches = kept
        return policy

    return make


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (with_default_model, "default argument model"),
        (with_class_list, "class attribute Leaky.shared"),
        (with_closure, "enclosing variable kept"),
    ],
)
def test_state_that_outlives_a_replicate_is_named(make, name):
    results, (warning,) = run({"Ours": make(), "Chance": "uniform"}, "cones", baseline="Chance")
    assert name in str(warning) and name in warning.doubt
    assert bold(results) == ["Chance"] and "In doubt" in repr(results)
    results.save("out")
    assert pd.read_csv("out/tables/contrasts.csv")["verdict"].tolist() == ["in doubt"]
    assert name in pd.read_csv("out/summary.csv")["doubt"][0]
    assert pd.read_csv("out/tables/comparison.csv")["in_doubt"].notna().tolist() == [True, False]
    assert bold(load("out")) == ["Chance"]


def test_a_model_bound_by_a_partial_learns_anew_even_through_a_lambda():
    class Model:
        def __init__(self):
            self.batches, self.read = [], lambda: self.batches

    class Bound(Means):
        def __init__(self, n_arms, seed, model):
            super().__init__(n_arms, seed)
            self.batches = model.read()

    class Told(Means):
        def __init__(self, n_arms, seed, tell):
            super().__init__(n_arms, seed)
            tell(n_arms)

    model, told = Model(), []
    policies = {
        "Plain": partial(Told, tell=lambda value: told.append(value)),
        "Bound": partial(Bound, model=model),
    }
    results, warned = run(policies, "cones")
    plain, bound = results.summary["regret_mean"]
    assert plain == bound and not warned and not model.batches
    assert len(told) >= KEYS["replicates"]  # a callback still reaches its caller


def test_a_global_is_named_on_workers_and_opens_the_finding(user):
    (user.folder / "rule.py").write_text("ARM, SEEN = 0, []")
    source = (user.folder / "slow.py").read_text().replace("import ARM", "import ARM, SEEN")
    source = source.replace("< 0.9", "< (0.9 if SEEN else 0.5)")
    (user.folder / "slow.py").write_text(source.replace("pass", "SEEN.append(1)"))
    assert "the global SEEN" in user.run("environment=cones n_jobs=2 output_dir=out")
    page = (user.folder / "out/report.html").read_text()
    assert "the global SEEN" in page.partition('class="finding"')[2].partition("</p>")[0]


def test_shared_state_that_changes_no_decision_is_no_fault():
    class Counted(Means):
        made = itertools.count()
        log = []  # noqa: RUF012

        def update(self, *batch):
            self.log.append(next(self.made))
            super().update(*batch)

    (warning,) = run(Counted, "cones")[1]
    assert "Counted.log" in str(warning) and "made" not in str(warning) and not warning.doubt


@pytest.mark.parametrize("earlier", [0, 10**6], ids=["fresh", "after many earlier runs"])
def test_totals_that_more_of_the_same_rounds_would_only_confirm_are_a_doubt(earlier):
    class Totals(Means):
        sums, counts = earlier * np.array([0.8, -0.3]), np.full(2, earlier)

        def update(self, contexts, arms, rewards):
            super().update(contexts, arms, rewards)
            np.add.at(self.sums, arms, rewards)
            np.add.at(self.counts, arms, 1)

        def means(self):
            return self.sums / self.counts

    (warning,) = run(Totals, "cones")[1]
    assert "Totals.sums" in warning.doubt


def test_an_unseeded_generator_is_told_but_is_no_doubt():
    class Unseeded(Means):
        made = 0

        def __init__(self, n_arms):
            super().__init__(n_arms, None)
            Unseeded.made += 1

    results, (warning,) = run(Unseeded, "cones")
    assert "seed" in str(warning) and not warning.doubt and bold(results) == ["Unseeded"]


def test_state_that_cannot_be_seen_is_still_a_doubt(tmp_path):
    class OnDisk(Means):
        def __init__(self, n_arms):
            super().__init__(n_arms, None)  # which must not explain the difference away

        def select(self, contexts):
            with open("plays", "a") as file:
                has_played = file.tell() > 0
                file.write("x")
            return np.arange(len(contexts)) % 2 ^ has_played

    (warning,) = run(OnDisk, "cones")[1]
    assert "differently" in warning.doubt


@pytest.mark.parametrize("replicates", [3, 30])
def test_a_lucky_tie_is_a_doubt_and_the_advice_settles_it(replicates):
    policies = {"Ours": FirstAmongTies, "Fair": Means}
    results, (warning,) = run(policies, "cones", replicates=replicates)
    assert "environment.shuffle_arms" in str(warning) and bold(results) == ["Fair"]
    results, warned = run(policies, "cones", environment={"shuffle_arms": True}, replicates=30)
    regrets = results.summary.set_index("algorithm")["regret_mean"]
    assert not warned and regrets["Ours"] > regrets["Fair"] / 2


def test_our_own_policy_is_checked_when_told_to_favour_the_first_arm():
    (warning,) = run("bank_ucb", "cones", algorithm={"arm_ties": "first"})[1]
    assert "shuffle_arms" in warning.doubt


def test_an_unlucky_tie_flatters_the_rivals_and_is_told():
    class Last(Means):
        def select(self, contexts):
            return super().select(contexts) if self.batches else np.ones(len(contexts), int)

    (warning,) = run(Last, "cones")[1]
    assert "environment.shuffle_arms" in str(warning) and not warning.doubt


@pytest.mark.parametrize("schedule", ["minimax", "sequential"])
def test_a_sound_policy_draws_no_doubt(schedule):
    keys = {"schedule": schedule, "horizon": 60, "replicates": 4, "seed": list(range(10))}
    assert not [warning for warning in run(Means, "cones", **keys)[1] if warning.doubt]


def test_luck_with_one_arm_a_batch_is_no_doubt_in_a_few_replicates():
    class OneDraw(Means):
        def select(self, contexts):
            return np.full(len(contexts), self.rng.integers(2))

    keys = {"horizon": 500, "replicates": 3, "seed": list(range(16))}
    assert not run(OneDraw, "cones", **keys)[1]
    assert not run(FirstAmongTies, "cones", environment={"shuffle_arms": True}, **keys)[1]


def test_nothing_is_checked_where_all_the_code_is_ours(run_sweep, monkeypatch):
    monkeypatch.setattr("bankucb.pipeline.replicate.job.evidence", None)
    (cell,) = run_sweep("algorithm=linucb environment.dim=3 horizon=50 replicates=1")
    assert cell.replicates[0].trace == {}


class Seesaw(Environment):
    n_arms, dim, sigma = 2, 1, 0.1

    def draw(self, horizon, streams):
        return self.drawn(horizon, streams.contexts, streams.noise)

    def drawn(self, horizon, contexts, noise):
        x = contexts.random((horizon, 1))
        means = np.hstack([x, 1.2 - x])
        return Episode(x, means, noise.normal(means, self.sigma), np.array([[0.0], [1.0]]))


class OwnGenerator(Seesaw):
    def __init__(self, seed=None):
        self.rng = np.random.default_rng(seed)

    def draw(self, horizon, streams):
        return self.drawn(horizon, self.rng, self.rng)


class SameEveryTime(Seesaw):
    def draw(self, horizon, streams):
        return self.drawn(horizon, *[np.random.default_rng(0)] * 2)


class SameNoise(Seesaw):
    def draw(self, horizon, streams):
        return self.drawn(horizon, streams.contexts, np.random.default_rng(0))


class Clicks(Seesaw):
    def __init__(self, seed=None):
        self.seed = seed

    def draw(self, horizon, streams):
        episode = super().draw(horizon, streams)
        rng = streams.noise if self.seed is None else np.random.default_rng(self.seed)
        means = episode.means / 1.2
        return Episode(episode.contexts, means, rng.random(means.shape) < means, episode.bounds)


class GlobalGenerator(Seesaw):
    def draw(self, horizon, streams):
        return self.drawn(horizon, np.random, np.random)


@pytest.mark.parametrize(
    "world", [OwnGenerator(), OwnGenerator(1), SameEveryTime(), SameNoise(), Clicks(0)]
)
def test_an_environment_with_a_generator_of_its_own_wins_nothing(world):
    results, (warning,) = run(["linucb", "uniform"], world)
    assert "streams" in str(warning) and bold(results) == []


@pytest.mark.parametrize("world", [Seesaw(), GlobalGenerator(), Clicks()])
def test_a_sound_environment_draws_no_doubt(world):
    results, warned = run(["linucb", "uniform"], world)
    assert not warned and bold(results) == ["LinUCB"]


def test_an_instance_drawn_in_the_constructor_is_not_paired_with_a_stored_one(here):
    (here.folder / "world.py").write_text(
        "import numpy as np\nfrom bankucb.environments.bumps import Bumps\n"
        "def make(): return World(height=1 + np.random.default_rng().random())\n"
        "class World(Bumps): pass"
    )
    here.write("environment/world", "_target_: world.make")
    for _ in range(2):
        here.bankucb("environment=world algorithm=linucb horizon=40 replicates=2 n_jobs=1")
        assert "0 replicates stored" in here.err


@pytest.mark.parametrize(
    ("field", "change", "words"),
    [
        ("contexts", lambda a: a[:, 0], r"contexts of shape \(600,\), which must be \(600, 1\)"),
        ("means", lambda a: a.T, r"means of shape \(2, 600\)"),
        ("means", lambda a: a[:, :1], r"means of shape \(600, 1\).*n_arms"),
        ("rewards", lambda a: a[:5], r"rewards of shape \(5, 2\)"),
        ("rewards", pd.DataFrame, "rewards as a DataFrame"),
        ("means", lambda a: a > 0.5, "means of type bool"),
        ("bounds", lambda a: a[[0, 0]], "bounds that are no box"),
        ("bounds", lambda a: a.T, r"bounds of shape \(1, 2\)"),
    ],
)
def test_an_array_of_the_wrong_shape_is_named(field, change, words):
    class Bent(Seesaw):
        def draw(self, horizon, streams):
            arrays = vars(super().draw(horizon, streams))
            return Episode(**arrays | {field: change(arrays[field])})

    with pytest.raises(InputError, match=f"Bent.draw gives {words}"):
        run("linucb", Bent())


@pytest.mark.parametrize(
    "task", ["environment=decoy", "environment=triangles", "environment=cones", "dataset=wine"]
)
def test_shuffling_renumbers_the_arms_alike_for_all_policies(task):
    line = f"{task} horizon=100 algorithm=uniform,oracle environment.shuffle_arms=false,true"
    plain, shuffled, _, other = (cell.job for cell in plan(line.split())[0])
    orders = set()
    for number in range(20):
        before, after, again = (job.draw(number, 100)[0] for job in (plain, shuffled, other))
        order = [int((own == before.rewards.T).all(axis=1).argmax()) for own in after.rewards.T]
        assert np.array_equal(before.means[:, order], after.means)
        assert np.array_equal(before.contexts, after.contexts)
        assert np.array_equal(after.rewards, again.rewards)
        if after.mean_function:
            assert np.allclose(after.mean_function(after.contexts), after.means)
        orders.add(tuple(order))
    assert len(orders) > 1
    unshuffled = plain.environment.draw(100, Streams.of(0, 3))
    assert np.array_equal(plain.draw(3, 100)[0].rewards, unshuffled.rewards)


def test_a_user_s_environment_can_be_shuffled_too():
    keys = {"environment": {"shuffle_arms": [False, True]}}
    results, _ = run([FirstAmongTies, "oracle"], Seesaw(), **keys)
    rows = results.summary.set_index(["algorithm", "environment.shuffle_arms"])["regret_mean"]
    assert rows["FirstAmongTies"].nunique() == 2 and (rows["oracle"] == 0).all()


def test_a_long_first_batch_is_a_remark_and_no_doubt(here):
    line = "-m dataset=digits algorithm=linucb,uniform replicates=3 n_jobs=1"
    here.bankucb(line)
    said = " ".join(here.out.split())
    assert "first batch, whose 1,503 rounds" in said and "schedule=auto" in said
    assert "warning" not in here.err and "doubt" not in said
    here.bankucb(f"{line} schedule=auto")
    assert "first batch" not in " ".join(here.out.split())


def test_the_paper_s_table_withholds_a_verdict_in_doubt(here):
    line = "experiment=figure1 algorithm.arm_ties=first horizon=500 schedule=minimax replicates=4"
    here.bankucb(f"{line} n_jobs=1 output_dir=out")
    verdicts = pd.read_csv("out/tables/paper.csv").set_index("task")["verdict"]
    assert verdicts["cones d=2"] == "in doubt" and "In doubt" in here.out
