"""How near the campaign is to an answer: the claims that its evaluation may come to show."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.draw.goals import Claim, personal_claim, wave_weight
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.estimation.intervals import Estimate, estimate, quantile
from bankucb.campaign.estimation.stopping import Looks
from bankucb.campaign.estimation.targets import difference
from bankucb.campaign.estimation.wave_weights import WeightedGaps
from bankucb.errors import InputError
from bankucb.logs.log import Log, design_effect, rows_by_group
from bankucb.logs.predictions import with_earlier_means
from bankucb.logs.propensities import read_log
from bankucb.logs.reading.history import History
from bankucb.logs.scores import Scores, by_worst_lead, doubly_robust_scores


@dataclass(frozen=True, eq=False)
class Evidence:
    """The waves so far, scored as the evaluation scores them, and what is still to come."""

    scores: Scores
    n_later: int  # the people of this wave and of those after it
    critical_z: float  # the z-score that the evaluation's last look needs

    @classmethod
    def of(cls, log: Log, n_sent: int, n_batch: int, planned: int | None) -> "Evidence":
        """Score the log, and count the people who are still to come.

        `n_sent` also counts those whose reward is not in yet. If `planned` is None, this wave is
        taken to be the last.
        """
        seen = np.cumsum(np.bincount(log.waves)).tolist()
        n_later = max((planned or 0) - n_sent, n_batch)
        looks = Looks((*seen, n_sent + n_later), planned)
        return cls(doubly_robust_scores(with_earlier_means(log)), n_later, quantile(looks.level()))

    def claims(self, allowed: Bools, gains: Floats | None) -> list[Claim]:
        """Return the evidence so far that the leading arm beats the others, to set exploration by.

        Given `gains`, the evidence that personalising does comes second. `gains` (n, K) are the
        policy's estimates for the wave, a person and net of cost. The list is empty without enough
        data.
        """
        scores, is_open = self.scores, allowed.sum(axis=0) > 0
        if is_open.sum() < 2 or not scores.available.sum(axis=0)[is_open].all():
            return []  # an arm is new, and nothing can be said of it
        closed = tuple(np.flatnonzero(~is_open).tolist())
        gaps = WeightedGaps.of(scores)
        if gaps is None:
            leader = int(scores.best_first(closed)[0])
        else:
            leader = int(by_worst_lead(gaps.leads, scores.available, closed)[0])

        rivals = [arm for arm in np.flatnonzero(is_open).tolist() if arm != leader]
        if gaps is None:
            leads = [estimate(scores, difference(scores, leader, arm)) for arm in rivals]
        else:
            leads = [gaps.lead(leader, arm) for arm in rivals]
        if not any(lead.error > 0 for lead in leads):
            return []  # too few responses for any interval
        z = np.full(len(is_open), np.inf)
        z[rivals] = [_z_score(lead) for lead in leads]

        compared = scores.available & scores.available[:, [leader]]
        n_past = np.maximum(compared.sum(axis=0), 1)
        growth = self.n_later * (allowed & allowed[:, [leader]]).mean(axis=0) / n_past
        weight = self._weights(scores.inverses + scores.inverses[:, [leader]], compared)
        found = [Claim(np.full(len(allowed), leader), z, weight, growth, self.critical_z)]
        if gains is not None:
            noise = scores.noise.mean() * design_effect(scores.log, scores.residuals)
            weights = self._weights(2 * scores.inverses, scores.available)
            errors = np.sqrt(noise / len(scores.log)) / weights
            later = np.full(len(z), self.n_later / len(scores.log))
            found.append(personal_claim(gains, allowed, errors, weights, later, self.critical_z))
        return found

    def _weights(self, inverses: Floats, compared: Bools) -> Floats:
        """Return, for each arm, the past rows' mean weight in the estimated gap to that arm.

        A row has its wave's weight, which is lower where either of the two arms was rare.
        """
        total = np.zeros(inverses.shape[1])
        for rows in rows_by_group(self.scores.log.waves).values():
            total += wave_weight(inverses[rows], compared[rows]) * compared[rows].sum(axis=0)
        return np.maximum(total / np.maximum(compared.sum(axis=0), 1), 1e-9)


def read_evidence(
    history: History, limits: Limits, worth: float | None, n_batch: int, planned: int | None
) -> Evidence | None:
    """Return the evidence in a campaign's own waves, or None if they cannot be evaluated yet."""
    known = ~np.isnan(history.rewards)
    if not known.any():
        return None
    try:
        log = read_log(history).take(known)
    except InputError:  # the wave's checks have warned of it
        return None
    unit = history.options.sign * (worth or 1)
    log = replace(
        log,
        rewards=unit * log.rewards,
        predictions=unit * history.estimates[known],
        waves=np.unique(log.waves, return_inverse=True)[1],
        blocks=log.blocks if log.is_empirical.any() else None,
        people=None if log.people is None else np.unique(log.people, return_inverse=True)[1],
    )
    if limits.subtract_cost:  # the history may lack a column of costs, so take the wave's means
        allowed = limits.allowed(n_batch)
        prices = (limits.costs(n_batch) * allowed).sum(axis=0) / np.maximum(allowed.sum(axis=0), 1)
        log = replace(log, costs=np.broadcast_to(prices, log.propensities.shape))
    return Evidence.of(log, len(history), n_batch, planned)


def _z_score(lead: Estimate) -> float:
    """Return a lead in standard errors, or 0 if it has no interval or is not a lead."""
    if lead.no_interval_reason or not lead.error > 0:
        return 0.0
    return max(lead.value / lead.error, 0.0)
