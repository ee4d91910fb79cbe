"""Playing many campaigns at once, on counts and sums by wave and arm, so that size costs nothing.

The policy is stood in for by Thompson sampling on the arms' means, which is what AutoBandit comes
to where features do not matter, but for a little personalising on noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.draw.goals import rival_floors
from bankucb.campaign.evaluate.estimation.intervals import LEAST_ROWS, events_for_arms
from bankucb.campaign.evaluate.estimation.spending import boundaries
from bankucb.campaign.evaluate.estimation.stopping import POWER
from bankucb.campaign.spec import BALANCED
from bankucb.policies.shared.exploration import thompson_odds

AB_TEST = "A/B test"
CAMPAIGNS = 2000
FIRST_WAVE = 0.1
MOST_PEOPLE = 10**10
# As multiples of an arm's standard error: AutoBandit's error bars for its draws, those that it
# logs, and how far its estimates stray from person to person by chance. They were fitted to real
# campaigns, which `make bench-goals` sets beside the forecasts.
_DRAWN_WIDTH, _LOGGED_WIDTH, _PERSONAL = 0.75, 2.2, 0.8
_KINDS = 3  # of people
_MOST_CELLS = 200_000  # campaigns × arms × waves


@dataclass(frozen=True, eq=False)
class World:
    """A reward for each arm, of which more is better."""

    means: Floats
    spreads: Floats
    costs: Floats  # in the unit of the rewards, as far as they are taken off them
    event_rate: float | None = None  # of the rarer outcome, if rewards are 0 or 1

    @property
    def net(self) -> Floats:
        return self.means - self.costs


@dataclass(frozen=True, eq=False)
class Design:
    """Every array has a row for each wave."""

    sizes: Floats
    floor: float
    most_shares: Floats  # (waves, K): of a wave, by each arm's capacity
    prices: Floats  # (K,)
    money: Floats  # a person


@dataclass(frozen=True)
class Forecast:
    value: float  # a person, net of cost
    picks_best: float
    names_best: float


def wave_sizes(people: int, waves: int, n_arms: int, event_rate: float | None) -> list[int]:
    """A tenth first, and then totals that grow by one factor. The first wave is larger where a
    tenth would hold too few responses to learn from.

    >>> wave_sizes(20_000, 4, 3, 0.04), wave_sizes(3000, 4, 3, 0.04)
    ([2000, 2309, 4974, 10717], [750, 441, 699, 1110])
    """
    needed = events_for_arms(n_arms) / event_rate if event_rate else 2 * LEAST_ROWS * n_arms
    first = max(FIRST_WAVE * people, min(needed, people / waves), 1)
    ends = np.round(np.geomspace(people, first, waves)[::-1]).astype(np.int64)
    order = np.arange(waves)  # and at least one person a wave
    ends = np.minimum(np.maximum.accumulate(ends - order), people - waves + 1) + order
    return np.diff(ends, prepend=0).tolist()


def forecast(world: World, design: Design, goal: str) -> Forecast:
    """What comes of campaigns under `goal`, judged as `bankucb-evaluate` does with `planned`."""
    rng, n_arms, best = np.random.default_rng(0), len(world.means), int(world.net.argmax())
    shape = min(CAMPAIGNS, max(_MOST_CELLS // (n_arms * len(design.sizes)), 250)), n_arms
    counts, surprises, lead, variance = np.zeros((4, *shape))
    earned, named, seen = 0.0, np.zeros(shape[0], bool), np.cumsum(design.sizes)
    tastes = rng.standard_normal((_KINDS, *shape))
    tastes -= tastes.mean(axis=0)
    shares = tuple((seen / seen[-1]).round(9).tolist())
    for wave, (size, bar) in enumerate(zip(design.sizes, boundaries(shares), strict=True)):
        even = _within_limits(np.full((1, n_arms), 1 / n_arms), design, wave)
        laws = [np.broadcast_to(even, shape)]
        if wave and goal != AB_TEST:
            errors = world.spreads / np.sqrt(counts)
            by_kind = world.net + surprises / counts + _PERSONAL * errors * tastes
            laws = [_chances(each, errors, design.floor, goal) for each in by_kind]
            laws = [_within_limits(each, design, wave) for each in laws]
        law, inverses = np.mean(laws, axis=0), np.mean(np.reciprocal(laws), axis=0)
        earned += size * float(law.mean(axis=0) @ world.net)
        luck, more_luck = rng.standard_normal((2, *shape)) * world.spreads / np.sqrt(size)
        counts, surprises = counts + size * law, surprises + luck * size * np.sqrt(law)

        # Uneven chances within a wave add noise to a weighted mean, beyond the plain mean's.
        values = world.net + luck / np.sqrt(law) + more_luck * np.sqrt((inverses - 1 / law).clip(0))
        noise = world.spreads**2 * inverses / size
        counted = size / np.sqrt(inverses[:, [best]] + inverses)
        lead += counted * (values[:, [best]] - values)
        variance += counted**2 * (noise[:, [best]] + noise)
        z = np.delete(lead / np.sqrt(variance), best, axis=1).min(axis=1)
        events = seen[wave] * (world.event_rate or 1)
        named |= (z > bar) & (events >= events_for_arms(n_arms))
    return Forecast(earned / seen[-1], float((z > 0).mean()), float(named.mean()))


def growth_needed(world: World, design: Design, goal: str) -> float:
    """By what factor the people must grow for the best arm to be named four times in five."""

    def is_enough(log_factor: float) -> bool:
        grown = replace(design, sizes=design.sizes * math.exp(log_factor))
        return forecast(world, grown, goal).names_best >= POWER

    low, high = (math.log(people / design.sizes.sum()) for people in (10, MOST_PEOPLE))
    if not is_enough(high):
        return math.inf
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return math.exp(high)


def _chances(estimates: Floats, errors: Floats, floor: float, goal: str) -> Floats:
    leader: Ints = estimates.argmax(axis=1)[:, None]
    lag = estimates.max(axis=1, keepdims=True) - estimates
    odds = thompson_odds(
        lag, _DRAWN_WIDTH * np.hypot(errors, np.take_along_axis(errors, leader, 1))
    )
    floors = np.full(odds.shape, floor)
    if goal == BALANCED:
        close = rival_floors(estimates, _LOGGED_WIDTH * errors, np.ones(odds.shape, bool))
        floors = np.maximum(floors, close)
    rest = np.maximum(1 - floors.sum(axis=1, keepdims=True), 0)
    return floors + rest * odds / odds.sum(axis=1, keepdims=True)


def _within_limits(law: Floats, design: Design, wave: int) -> Floats:
    """What a full arm cannot take goes to the others; what money cannot buy, to the cheapest."""
    most, law = design.most_shares[wave], law.clip(1e-9)
    if most.min() >= 1 and np.isinf(design.money[wave]):
        return law
    for _ in range(len(most)):
        if not (is_full := law >= most).any() or is_full.all(axis=1).any():
            break
        law = np.where(is_full, most, law)
        rest = (law * ~is_full).sum(axis=1, keepdims=True)
        law = np.where(is_full, law, law * (1 - law.sum(axis=1, keepdims=True) + rest) / rest)
    extra = design.prices - design.prices.min()
    spare = max(design.money[wave] - design.prices.min(), 0)
    kept = np.minimum(spare / np.maximum(law @ extra, 1e-12), 1)[:, None]
    free = law * (extra == 0)
    law = kept * law + (1 - kept) * free / free.sum(axis=1, keepdims=True).clip(1e-300)
    return law.clip(1e-9)
