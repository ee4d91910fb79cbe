"""AutoBandit on campaigns that go wrong. Each history is fed a wave at a time."""

import numpy as np
import pytest

from bankucb import AutoBandit, AutoKNN

AGE, SPEND = 0, 1


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def people(rng, n):
    return np.column_stack([rng.integers(18, 80, n), rng.gamma(2, 50, n).round()])


def wave(rng, n, shares, rates):
    """Return the contexts, arms and rewards of a wave of `n` people, split by `shares`.

    `rates` is a list by arm, or a function from people to (rows, arms).
    """
    contexts, arms = people(rng, n), rng.choice(len(shares), n, p=shares)
    table = rates(contexts) if callable(rates) else np.tile(rates, (n, 1))
    return contexts, arms, (rng.random(n) < table[np.arange(n), arms]).astype(float)


def by_age(contexts, good=0.35, poor=0.12):
    return np.where(np.eye(2)[(contexts[:, AGE] >= 49) * 1], good, poor)


def trained(waves, n_arms=2, kind=AutoBandit):
    policy = kind(n_arms, seed=0)
    for each in waves:
        policy.update(*each)
    return policy


def shares(policy, rng):
    return policy.probabilities(people(rng, 500)).mean(axis=0)


def right_share(policy, rng, rates=by_age):
    """Return the mean probability that the policy gives new people their best arm."""
    batch = people(rng, 500)
    return policy.probabilities(batch)[np.arange(500), rates(batch).argmax(axis=1)].mean()


@pytest.mark.parametrize(
    ("first", "second", "later_shares"),
    [([0.28, 0.35], [0.05, 0.12], [0.1, 0.9]), ([0.05, 0.12], [0.28, 0.35], [0.9, 0.1])],
    ids=["the better arm ran in a bad season", "the worse arm ran in a good one"],
)
def test_a_season_favours_no_arm(first, second, later_shares, rng):
    policy = trained([wave(rng, 1500, [0.5, 0.5], first), wave(rng, 3000, later_shares, second)])
    assert shares(policy, rng)[1] >= 0.85
    assert policy.explain(people(rng, 200)).mean.mean(axis=0) == pytest.approx(second, abs=0.035)
    assert not policy.notes()


def test_a_season_of_many_small_waves_favours_no_arm(rng):
    good = [wave(rng, 20, [0.5, 0.5], [0.3, 0.38]) for _ in range(80)]
    bad = [wave(rng, 20, [0.1, 0.9], [0.04, 0.12]) for _ in range(120)]
    assert shares(trained(good + bad), rng)[1] >= 0.85


def test_a_season_does_not_hide_whom_each_arm_suits(rng):
    def low(contexts):
        return by_age(contexts, 0.2, 0.05)

    waves = [wave(rng, 2000, [0.5, 0.5], lambda c: low(c) + 0.4), wave(rng, 3000, [0.1, 0.9], low)]
    assert right_share(trained(waves), rng) >= 0.85


def test_a_gap_that_shrinks_with_the_season_is_no_contradiction(rng):
    waves = [wave(rng, 4000, [0.5, 0.5], rates) for rates in ([0.3, 0.45], [0.02, 0.03])]
    assert not trained(waves).notes()


def test_an_arm_offered_only_in_a_good_season_is_judged_within_it(rng):
    waves = wave(rng, 3000, [0.5, 0.5], [0.1, 0.1]), wave(rng, 1500, [1 / 3] * 3, [0.3, 0.3, 0.22])
    assert shares(trained(waves, 3), rng)[2] <= 0.15


@pytest.mark.parametrize("n_after", [1, 2])
def test_waves_fade_once_the_arms_have_swapped(n_after, rng):
    before = [wave(rng, 1000, [0.8, 0.2], [0.3, 0.18]) for _ in range(4)]
    policy = trained(before + [wave(rng, 1000, [0.7, 0.3], [0.18, 0.3]) for _ in range(n_after)])
    assert shares(policy, rng)[1] >= 0.7
    assert f"the first 4 of the {4 + n_after}" in policy.notes()[0]


def test_a_swap_that_leaves_the_arms_level_on_average_is_seen(rng):
    def swapped(contexts):
        return by_age(contexts)[:, ::-1]

    waves = [wave(rng, 1200, [0.5, 0.5], rates) for rates in [by_age] * 3 + [swapped]]
    assert right_share(trained(waves), rng, swapped) >= 0.8


def campaign(rng, before, after):
    """Return a policy that has played two waves at the first rates, and three at the second."""
    policy = AutoBandit(len(before), seed=0)
    for rates in [before] * 2 + [after] * 3:
        contexts = people(rng, 1500)
        arms = policy.select(contexts)
        policy.update(contexts, arms, rng.random(1500) < np.take(rates, arms))
    return policy


@pytest.mark.parametrize("others", [[0.25], [0.25, 0.1, 0.1]], ids=["two arms", "four arms"])
def test_a_leader_that_wears_off_while_it_gets_everyone_is_replaced(others, rng):
    policies = [campaign(rng, [0.4, *others], [0.1, *others]) for _ in range(3)]
    assert np.median([shares(policy, rng)[1] for policy in policies]) >= 0.7


def test_rechecks_end_once_the_other_arms_have_fallen_too(rng):
    assert shares(campaign(rng, [0.7, 0.4, 0.35], [0.35, 0.05, 0.0]), rng)[0] >= 0.99


def test_waves_that_all_go_to_the_new_leader_do_not_undo_a_change(rng):
    waves = [wave(rng, 1500, [0.5, 0.5], [0.5, 0.3]), wave(rng, 1500, [0.9, 0.1], [0.1, 0.3])]
    policy = trained(waves + [wave(rng, 3000, [0, 1], [0.1, 0.3]) for _ in range(2)])
    assert "the first 1 of the 4" in policy.notes()[0]
    assert shares(policy, rng)[1] >= 0.9


def test_the_one_good_arm_among_fifty_gets_the_wave(rng):
    policy = trained([wave(rng, 2500, [0.02] * 50, [0.6] + [0.05] * 49)], 50)
    assert shares(policy, rng)[0] >= 0.8


def test_two_good_arms_among_forty_each_get_their_people(rng):
    def rates(contexts):
        return np.column_stack([by_age(contexts, 0.7, 0.05), np.full((len(contexts), 38), 0.05)])

    assert right_share(trained([wave(rng, 3000, [0.025] * 40, rates)], 40), rng, rates) >= 0.75


def test_an_arm_never_played_gets_a_share_and_a_wide_error_bar(rng):
    policy = trained([wave(rng, 2000, [1.0, 0.0], [0.02, 0.02])])
    assert 0.3 <= shares(policy, rng)[1] <= 0.51
    errors = policy.explain(people(rng, 100)).uncertainty.mean(axis=0)
    assert errors[1] > 3 * errors[0]


@pytest.mark.parametrize("typos", [[999], [-999], [11, 1e9]])
def test_a_mistyped_reward_does_no_harm(typos, rng):
    contexts, arms, rewards = wave(rng, 2000, [0.5, 0.5], by_age)
    rewards[: len(typos)] = typos
    policy = trained([(contexts, arms, rewards)])
    assert right_share(policy, rng) >= 0.9
    assert f"{typos[0]:g}" in policy.notes()[0]


@pytest.mark.parametrize(
    "rare",
    [lambda rng, n: 200 * (rng.random(n) < 0.01), lambda rng, n: rng.lognormal(-1, 2, n)],
    ids=["jackpots", "a long tail"],
)
def test_rare_large_rewards_count_in_full(rare, rng):
    contexts, arms = people(rng, 6000), np.arange(6000) % 2
    rewards = np.where(arms, rare(rng, 6000), rng.normal(1, 0.2, 6000))
    policy = trained([(contexts, arms, rewards)])
    assert shares(policy, rng)[1] >= 0.8
    assert policy.explain(contexts[:500]).mean[:, 1].mean() == pytest.approx(
        rewards[arms == 1].mean(), rel=0.2
    )


SPOILERS = {
    "9999 in an eighth": (0.12, lambda rng, n: 9999),
    "-999 in most": (0.55, lambda rng, n: -999),
    "codes on both sides": (0.3, lambda rng, n: rng.choice([-999, 998, 999], n)),
    "another unit": (0.15, lambda rng, n: 365 * rng.integers(18, 80, n)),
}


@pytest.mark.parametrize("kind", [AutoBandit, AutoKNN])
@pytest.mark.parametrize("spoiler", SPOILERS)
def test_codes_and_outliers_do_not_hide_a_feature(spoiler, kind, rng):
    contexts, arms, rewards = wave(rng, 3000, [0.5, 0.5], by_age)
    share, values = SPOILERS[spoiler]
    contexts[: int(3000 * share), AGE] = values(rng, int(3000 * share))
    assert right_share(trained([(contexts, arms, rewards)], kind=kind), rng) >= 0.9


RULES = {
    "big spenders": lambda contexts: contexts[:, SPEND] > 135,
    "all but the young": lambda contexts: contexts[:, AGE] > 28,
    "a score": lambda contexts: 3 * contexts[:, AGE] + contexts[:, SPEND] > 280,
}


@pytest.mark.parametrize("rule", RULES)
def test_an_arm_that_a_rule_kept_from_people_is_tried_on_them(rule, rng):
    contexts, batch = people(rng, 3000), people(rng, 1000)
    chosen, left_out = RULES[rule](contexts), batch[~RULES[rule](batch)]
    policy = trained([(contexts, chosen * 1, rng.random(3000) < np.where(chosen, 0.5, 0.15))])
    assert policy.probabilities(left_out).mean(axis=0).min() >= 0.2
    why = policy.explain(left_out)
    assert np.mean(np.abs(why.mean[:, 1] - 0.15) < 2 * why.uncertainty[:, 1]) >= 0.9
    assert np.median(why.uncertainty[:, 1]) > 3 * np.median(why.uncertainty[:, 0])

    # A drawn wave settles it: the arm does harm there.
    policy.update(
        *wave(rng, 3000, [0.5, 0.5], lambda c: 0.35 * RULES[rule](c)[:, None] + [0.15, 0.02])
    )
    assert policy.probabilities(left_out)[:, 0].mean() >= 0.8
