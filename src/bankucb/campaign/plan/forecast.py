"""Playing many campaigns at once, on counts and sums by wave and arm, so that size costs nothing.

The policy is stood in for by Thompson sampling on the arms' means, which is what AutoBandit comes
to where features do not matter, but for a little personalising on noise. Where they do matter, it
learns the pattern as the evidence grows. The floors of `balanced` are those that assigning uses.

The people are of three kinds, so arrays are (campaigns, kinds, arms) or (campaigns, arms).
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bankucb._support.arrays import Floats
from bankucb.campaign.draw.goals import balance, personal_claim
from bankucb.campaign.estimation.intervals import MIN_ROWS, events_for_arms
from bankucb.campaign.estimation.stopping import POWER, boundaries
from bankucb.campaign.plan.tally import Tally, World
from bankucb.campaign.spec import BALANCED
from bankucb.policies.shared.exploration import thompson_odds

AB_TEST, TEST_FIRST = "A/B test", "test, then winner"
CAMPAIGNS = 2000
FIRST_WAVE = 0.1
MAX_PEOPLE = 10**10
# As multiples of an arm's standard error: AutoBandit's error bars for its draws, those that it
# logs, and how far its estimates stray from person to person by chance. They were fitted to real
# campaigns, which `make bench-goals` sets beside the forecasts.
_DRAWN_WIDTH, _LOGGED_WIDTH, _PERSONAL = 0.75, 2.2, 0.8
_HALF_LEARNED = 5.0  # the z-score of a pattern at which AutoBandit's estimates hold half of it
_MAX_CELLS = 200_000  # campaigns × arms × waves


@dataclass(frozen=True, eq=False)
class Design:
    """The sizes and limits of a campaign's waves."""

    sizes: Floats
    floor: float
    max_shares: Floats  # (waves, K): the share of a wave that each arm's capacity allows
    prices: Floats  # (K,)
    budgets: Floats  # what each wave may spend a person


@dataclass(frozen=True)
class Forecast:
    """What a design earns, and how often the best arm leads at the end or is shown to be best."""

    value: float  # the mean reward, less the cost and the usual reward
    picks_best: float
    names_best: float


def wave_sizes(people: int, waves: int, n_arms: int, event_rate: float | None) -> list[int]:
    """Return the waves' sizes: a tenth first, and then totals that grow by one factor.

    The first wave is larger where a tenth would hold too few responses to learn from.

    >>> wave_sizes(20_000, 4, 3, 0.04), wave_sizes(3000, 4, 3, 0.04)
    ([2000, 2309, 4974, 10717], [750, 441, 699, 1110])
    """
    needed = events_for_arms(n_arms) / event_rate if event_rate else 2 * MIN_ROWS * n_arms
    first = max(FIRST_WAVE * people, min(needed, people / waves), 1)
    ends = np.round(np.geomspace(people, first, waves)[::-1]).astype(np.int64)
    order = np.arange(waves)  # and at least one person a wave
    ends = np.minimum(np.maximum.accumulate(ends - order), people - waves + 1) + order
    return np.diff(ends, prepend=0).tolist()


def forecast(world: World, design: Design, goal: str) -> Forecast:
    """Simulate campaigns, and return their mean reward and how often they find the best arm.

    `world` has the true rewards, and `goal` names the way to assign. Each campaign is judged as
    `bankucb-evaluate` would judge it, with a test after each wave, as with `planned`. A design that
    tests on the first wave has only that one test.
    """
    rng, n_arms = np.random.default_rng(0), world.net.shape[1]
    n_campaigns = min(CAMPAIGNS, max(_MAX_CELLS // (n_arms * len(design.sizes)), 250))
    tally, seen = Tally(world, n_campaigns), np.cumsum(design.sizes)
    personal_noise = rng.standard_normal(tally.shape)
    personal_noise -= personal_noise.mean(axis=1, keepdims=True)
    luck = rng.standard_normal((n_campaigns, 1, 1))  # each campaign's, in finding a pattern
    looks = seen[:1] if goal == TEST_FIRST else seen
    bars = boundaries(tuple((looks / looks[-1]).round(9).tolist()))
    earned, named = 0.0, np.zeros(n_campaigns, bool)
    for wave, size in enumerate(design.sizes):
        if not wave or goal == AB_TEST:
            chances = _within_limits_by_kind(np.full(tally.shape, 1 / n_arms), design, wave)
        elif goal == TEST_FIRST:
            winners = np.eye(n_arms)[tally.leaders(), None]
            chances = _within_limits_by_kind(np.broadcast_to(winners, tally.shape), design, wave)
        else:
            chances = _adaptive_chances(
                tally, _estimates(tally, personal_noise, luck), design, wave, goal, bars[-1]
            )
        earned += size * float((chances * world.net).sum(axis=2).mean())
        if wave < len(bars):
            tally.add_wave(chances, size, rng)
            named |= tally.names_best(bars[wave])
    picks_best = float((tally.leaders() == world.best).mean())
    return Forecast(earned / seen[-1], picks_best, float(named.mean()))


def growth_needed(world: World, design: Design, goal: str) -> float:
    """Return the factor by which the people must grow to name the best arm four times in five."""

    @cache
    def surplus(log_factor: float) -> float:
        grown = replace(design, sizes=design.sizes * math.exp(log_factor))
        return forecast(world, grown, goal).names_best - POWER

    lowest, highest = (math.log(people / design.sizes.sum()) for people in (10, MAX_PEOPLE))
    near, step = 0.0, 1.0 if surplus(0.0) < 0 else -1.0
    while surplus(far := min(max(near + step, lowest), highest)) * surplus(near) > 0:
        if far in (lowest, highest):
            return math.inf if surplus(far) < 0 else math.exp(far)
        near, step = far, 2 * step
    return math.exp(brentq(surplus, near, far, xtol=0.03))


def _estimates(tally: Tally, personal_noise: Floats, luck: Floats) -> Floats:
    """Return the simulated policy's estimate of reward less cost, by campaign, kind and arm.

    A kind is a type of person. Their true differences show as the evidence for them grows.
    """
    net, errors = tally.world.net, tally.mean_errors()[:, None]
    pattern = net - net.mean(axis=0)
    z = np.linalg.norm(pattern / errors, axis=(1, 2), keepdims=True) / math.sqrt(len(net))
    learned = expit(2 * (z + luck - _HALF_LEARNED))
    return tally.means()[:, None] + learned * pattern + _PERSONAL * errors * personal_noise


def _adaptive_chances(
    tally: Tally, estimates: Floats, design: Design, wave: int, goal: str, last_bar: float
) -> Floats:
    """Return a wave's chances under the goal earn or balanced."""
    errors = np.broadcast_to(tally.mean_errors()[:, None], estimates.shape)
    of_leader = np.take_along_axis(errors, estimates.argmax(axis=2, keepdims=True), 2)
    lag = estimates.max(axis=2, keepdims=True) - estimates
    odds = thompson_odds(lag, _DRAWN_WIDTH * np.hypot(errors, of_leader))
    wanted = odds / odds.sum(axis=2, keepdims=True)

    def chances_of(floors: Floats, shares: Floats) -> Floats:
        floors = np.maximum(floors, design.floor)
        rest = np.maximum(1 - floors.sum(axis=2, keepdims=True), 0)
        return _within_limits_by_kind(floors + rest * shares, design, wave)

    if goal != BALANCED:
        return chances_of(np.zeros(wanted.shape), wanted)
    everyone = np.ones(estimates.shape, bool)
    single = tally.claim(design.sizes[wave:].sum(), last_bar)
    personal = personal_claim(
        estimates, everyone, tally.gap_errors(), single.weight, single.growth, last_bar
    )
    inputs = wanted, estimates, _LOGGED_WIDTH * errors, everyone
    informed, blind = (
        chances_of(*balance(*inputs, each, chances_of)) for each in ([single, personal], [])
    )
    return np.where(tally.has_intervals()[:, None, None], informed, blind)


def _within_limits_by_kind(chances: Floats, design: Design, wave: int) -> Floats:
    """Return simulated chances (campaigns, kinds, arms), cut to the wave's capacities and budget.

    Every kind of person gives up the same part of a scarce arm.
    """
    chances = chances.clip(1e-9)
    if design.max_shares[wave].min() >= 1 and np.isinf(design.budgets[wave]):
        return chances
    wanted = chances.mean(axis=1, keepdims=True)
    granted = _within_limits(wanted[:, 0], design, wave)[:, None]
    kept, added = chances * np.minimum(granted / wanted, 1), np.maximum(granted - wanted, 0)
    added /= added.sum(axis=2, keepdims=True).clip(1e-300)
    return (kept + (1 - kept.sum(axis=2, keepdims=True)) * added).clip(1e-9)


def _within_limits(chances: Floats, design: Design, wave: int) -> Floats:
    """Return the chances (campaigns, arms) within the wave's capacities and budget.

    What a full arm cannot take goes to the others, and what the budget cannot buy goes to the
    cheapest.
    """
    limit = design.max_shares[wave]
    for _ in range(len(limit)):
        if not (is_full := chances >= limit).any() or is_full.all(axis=1).any():
            break
        chances = np.where(is_full, limit, chances)
        rest = (chances * ~is_full).sum(axis=1, keepdims=True)
        chances = np.where(
            is_full, chances, chances * (1 - chances.sum(axis=1, keepdims=True) + rest) / rest
        )
    extra = design.prices - design.prices.min()
    spare = max(design.budgets[wave] - design.prices.min(), 0)
    kept = np.minimum(spare / np.maximum(chances @ extra, 1e-12), 1)[:, None]
    free = chances * (extra == 0)
    chances = kept * chances + (1 - kept) * free / free.sum(axis=1, keepdims=True).clip(1e-300)
    return chances.clip(1e-9)
