"""Made-up worlds whose truth is known, and whole campaigns played in them."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.evidence import Evidence
from bankucb.campaign.draw.allocation import allocate, default_floor
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.spec import BALANCED
from bankucb.logs.log import Log
from bankucb.policies.auto import AutoBandit
from bankucb.policies.auto_knn import AutoKNN
from bankucb.policies.bank_ucb import BaNkUCB
from bankucb.policies.shared.scoring import ScoringPolicy

ARMS = ("email", "sms", "call")
BASKET = (3.0, 1.25)  # the log-normal's parameters: a mean of 44, and one basket in 100 above 360


@dataclass(frozen=True)
class World:
    rates: tuple[float, float, float] = (0.25, 0.3, 0.35)  # of response to each arm
    sizes: tuple[int, ...] = (300, 700, 1400)
    season: tuple[float, ...] = ()  # added to every rate in each wave
    revenue: bool = False  # a response earns a basket, and not 1
    same_people: bool = False  # in every wave, each with a lasting taste for responding
    suits: float = 0.0  # added to sms under 49, and to email from 49


WORLDS = {
    "ties": World((0.3, 0.3, 0.3), sizes=(200, 300, 400, 500, 600)),
    "real gaps": World(),
    "a season": World(season=(0.2, 0.05, -0.15)),
    "2% conversions": World((0.02, 0.02, 0.025), sizes=(1000, 2000, 3000)),
    "long-tailed revenue": World((0.1, 0.12, 0.15), revenue=True),
    "a tiny first wave": World(sizes=(12, 600, 1800)),
    "repeated people": World(sizes=(800, 800, 800), same_people=True),
    "personalising pays": World((0.15, 0.15, 0.15), suits=0.4),
}


@dataclass(frozen=True, eq=False)
class Played:
    """A finished campaign's log, with its people's features and true mean rewards."""

    log: Log
    age: Ints
    plus: Ints  # whether on the plus plan
    means: Floats  # (rows, arms): the truth for people of that age and plan, in that wave


def play(
    world: World, algorithm: str, limited: bool, seed: list[int], goal: str = "earn"
) -> Played:
    """Play a campaign, assigning each wave as `bankucb-assign` would at its default floor."""
    rng = np.random.default_rng(seed)
    waves = np.repeat(np.arange(len(world.sizes)), world.sizes)
    people = np.arange(len(waves)) % (world.sizes[0] if world.same_people else len(waves))
    age, plus = rng.integers(18, 80, len(waves))[people], rng.integers(2, size=len(waves))[people]
    may_call = (rng.random(len(waves)) < 0.55 + 0.3 * (age >= 49))[people]
    rates = np.array(world.rates) + min(world.rates) * 0.4 * (plus[:, None] - 0.5)
    rates += world.suits * np.column_stack([age >= 49, age < 49, np.zeros(len(age))])
    rates += np.array(world.season)[waves, None] if world.season else 0
    taste = rng.choice([-0.2, 0.6], len(waves), p=[0.75, 0.25])[people]
    if not world.same_people:  # drawn in every world, so that later draws do not shift
        taste = np.zeros_like(taste)
    outcomes = (rng.random(rates.shape) < rates + taste[:, None]).astype(float)
    if world.revenue:
        outcomes *= rng.lognormal(*BASKET, rates.shape)
    means = rates * (np.exp(BASKET[0] + BASKET[1] ** 2 / 2) if world.revenue else 1)

    contexts = np.column_stack([(age - 48) / 31, plus])
    arms = np.zeros(len(waves), np.int64)
    chances, estimates = np.empty((2, *rates.shape))

    def logged() -> Log:
        drawn, ids = (np.arange(len(arms)), arms), people if world.same_people else None
        return Log(arms, outcomes[drawn], waves, chances[drawn], chances, estimates, ids)

    for wave, size in enumerate(world.sizes):
        rows, past = waves == wave, [np.flatnonzero(waves == each) for each in range(wave)]
        earned = outcomes[np.arange(len(arms)), arms]
        sigma = float(earned[waves < wave].std()) if world.revenue and wave else 0.5
        policy = _policy(algorithm, sigma, int(rng.integers(2**31)))
        for each in past:
            policy.update(contexts[each], arms[each], earned[each])
        explanation = policy.explain(contexts[rows])
        limits = _limits(size, may_call[rows]) if limited else Limits(ARMS, default_floor(3))
        preferred = policy.probabilities(contexts[rows])
        errors, claims = explanation.uncertainty if goal == BALANCED else None, []
        if goal == BALANCED and wave:
            n_sent = sum(world.sizes[:wave])
            evidence = Evidence.of(logged().take(slice(n_sent)), n_sent, size, len(waves))
            gains = explanation.mean if algorithm == "auto" else None
            claims = evidence.claims(limits.allowed(size), gains)
        arms[rows], chances[rows] = allocate(
            preferred, explanation.mean, explanation.uncertainty, limits, rng, errors, claims
        )
        estimates[rows] = explanation.mean
    return Played(logged(), age, plus, means)


def _policy(algorithm: str, sigma: float, seed: int) -> ScoringPolicy:
    if algorithm == "bank_ucb":
        return BaNkUCB(len(ARMS), sigma=sigma, index="exact", seed=seed)
    return {"auto": AutoBandit, "auto_knn": AutoKNN}[algorithm](len(ARMS), seed=seed)


def _limits(size: int, may_call: np.ndarray) -> Limits:
    """Return limits with calls for a fifth of the wave, and only to those who may be called.

    In these worlds 70% may be called, the older more often.
    """
    eligible = np.column_stack([np.ones((size, 2), bool), may_call])
    return Limits(ARMS, default_floor(3), eligible, np.array([np.inf, np.inf, size // 5]))
