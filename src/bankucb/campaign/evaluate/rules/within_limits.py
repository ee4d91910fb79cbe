"""The chances that a rollout would give a campaign's own people, within the budget and places."""

import math
from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.limit_keys import read_places
from bankucb.campaign.costs import by_arm
from bankucb.campaign.draw.allocation import allocate, check_feasible, default_floor
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.errors import InputError, check_number
from bankucb.logs.log import Log, numbered


def floor_of(campaign: Campaign) -> float:
    """Return the lowest probability that an arm has in this campaign's rollouts."""
    floor, n_arms = campaign.request.floor, len(campaign.names) - len(campaign.retired)
    if floor is None:
        return default_floor(n_arms)
    check_number("floor", floor, 0, 1 / n_arms)
    return floor


def limits_of(campaign: Campaign) -> Limits | None:
    """Return the budget and capacities, scaled from the last wave's size to the whole log's.

    Return None if neither is set. Limits hold for one wave or rollout, so what they allow a person
    depends on its length.
    """
    request, names, wave = campaign.request, campaign.names, campaign.last_wave_rows
    available, floor = campaign.scores.available, floor_of(campaign)
    scale = len(available) / wave
    capacity = np.full(len(names), np.inf)
    for arm, key, value in by_arm("capacity", request.capacity, names):
        capacity[arm] = math.floor(read_places(key, value, wave) * len(available) / wave)
    capacity[list(campaign.retired)] = np.inf
    if request.budget is None and np.isinf(capacity).all():
        return None
    eligible = available & (capacity > 0)
    eligible[:, list(campaign.retired)] = False
    # A row that could only get an arm which has since closed keeps that one.
    stuck = ~eligible.any(axis=1)
    eligible[stuck] = available[stuck]
    capacity[capacity == 0] = np.inf
    budget = None if request.budget is None else request.budget * scale
    return Limits(names, floor, eligible, capacity, campaign.costs, budget)


def chances_within(limits: Limits, preferences: Floats, log: Log) -> Floats:
    """Return each row's chance of each arm, as a rollout draws them. Raises InputError if none can.

    `preferences` (n, K) rank the arms for each row, and say who gains most from a scarce one.
    """
    allowed, draws = limits.allowed(len(log)), np.arange(len(log))
    wanted = np.eye(len(limits.names))[np.where(allowed, preferences, -np.inf).argmax(axis=1)]
    if log.clusters is not None:  # a cluster's people all get the same arm
        draws = numbered(log.clusters, log.waves)
        wanted = _sums(draws, wanted) / np.bincount(draws)[:, None]
        preferences, cost = _sums(draws, preferences), _sums(draws, limits.costs(len(log)))
        limits = replace(limits, eligible=_sums(draws, ~allowed) == 0, cost=cost)
        if np.isfinite(limits.places()).any() or not limits.allowed(len(cost)).any(axis=1).all():
            raise InputError("These limits cannot be kept with clusters.")
    check_feasible(limits, len(wanted))
    unknown = np.full(wanted.shape, np.nan)
    return allocate(wanted, preferences, unknown, limits, np.random.default_rng(0))[1][draws]


def _sums(groups: Ints, values: np.ndarray) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in values.T])
