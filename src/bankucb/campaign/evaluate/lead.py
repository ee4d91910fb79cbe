"""Which arm leads, by how much, and by which of two estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bankucb._support.arrays import Ints
from bankucb.campaign.evaluate.campaign import Campaign
from bankucb.campaign.evaluate.checks import drifting_leads
from bankucb.campaign.evaluate.estimation.intervals import ALPHA, LEAST_ROWS, Estimate, estimate
from bankucb.campaign.evaluate.estimation.stopping import BY_INFORMATION, BY_SIZE
from bankucb.campaign.evaluate.estimation.targets import difference
from bankucb.campaign.evaluate.estimation.wave_weights import WeightedGaps
from bankucb.logs.scores import by_worst_lead


@dataclass(frozen=True, eq=False)
class Lead:
    ranking: Ints  # the arms from the best on
    over: dict[str, Estimate]  # each other arm on offer
    decided_by: str


def by_size(campaign: Campaign) -> Lead:
    """Every person so far counts alike."""
    scores = campaign.scores
    ranking = _measured_first(campaign, scores.best_first(campaign.retired))
    over = {
        campaign.names[arm]: estimate(scores, difference(scores, int(ranking[0]), arm))
        for arm in _rivals(campaign, ranking)
    }
    return Lead(ranking, over, BY_SIZE)


def by_information(campaign: Campaign, gaps: WeightedGaps) -> Lead:
    ranking = by_worst_lead(gaps.leads, campaign.scores.available, campaign.retired)
    ranking = _measured_first(campaign, ranking)
    over = {campaign.names[a]: gaps.lead(int(ranking[0]), a) for a in _rivals(campaign, ranking)}
    return Lead(ranking, over, BY_INFORMATION)


def is_steady(campaign: Campaign, lead: Lead, by_wave: pd.DataFrame) -> bool:
    """Unless it is, weights on the waves would change the question as well as the error."""
    leader = campaign.names[lead.ranking[0]]
    return not drifting_leads(by_wave, leader, list(lead.over), campaign.request.sign, ALPHA)


def _rivals(campaign: Campaign, ranking: Ints) -> list[int]:
    return [arm for arm in ranking[1:].tolist() if arm not in campaign.retired]


def _measured_first(campaign: Campaign, ranking: Ints) -> Ints:
    """An arm with a handful of rows may look best by luck, and must not hide the others' gap."""
    counts = np.bincount(campaign.log.arms, minlength=len(campaign.names))
    last = {*campaign.retired, *np.flatnonzero(counts < LEAST_ROWS).tolist()}
    if len(counts) - len(last) < 2:
        return ranking
    return ranking[np.argsort(np.isin(ranking, list(last)), kind="stable")]
