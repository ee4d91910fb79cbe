"""Whether the leading arm is settled, however often one has looked."""

import math
from dataclasses import dataclass

from scipy.optimize import brentq
from scipy.special import ndtri

from bankucb.campaign.evaluate.estimation.intervals import ALPHA, Estimate, quantile

POWER = 0.8
MOST_GROWTH = 100  # times the rows so far, beyond which no number of people is given


@dataclass(frozen=True)
class Stopping:
    """`people` is how many more would settle the lead: 0 if it is, None if that cannot be said."""

    leader: str
    rivals: tuple[str, ...]  # the arms that it is not yet shown to beat
    people: int | None
    most_behind: float  # how much better a rival may yet be; NaN where there is no interval
    personalising_settled: bool = False  # whether it pays even allowing for every look
    in_doubt: bool = False  # whether a fault in the data, or a lead that changed, may overturn it

    @property
    def settled(self) -> bool:
        """Whether the leader is safely the best single arm."""
        return not self.rivals and not self.in_doubt

    @property
    def may_stop(self) -> bool:
        """The report's answer to "Can we stop?"."""
        return self.settled or (self.personalising_settled and not self.in_doubt)


def alpha_at(look: int, looks: int | None) -> float:
    """The share of the 5% that this look may use. Over all looks the shares add up to no more.

    >>> alpha_at(2, looks=5), alpha_at(1, looks=None), alpha_at(4, looks=None)
    (0.01, 0.025, 0.0025)
    """
    return ALPHA / (looks or look * (look + 1))


def can_stop(
    leader: str, leads: dict[str, Estimate], noise: dict[str, float], alpha: float, later: float
) -> Stopping:
    """`leads` are the leader's over each other arm; `alpha` is for now, and `later` for next."""
    open_leads = {arm: lead for arm, lead in leads.items() if not lead.interval(alpha)[0] > 0}
    if not open_leads:
        return Stopping(leader, (), 0, 0.0)
    if any(lead.why_not for lead in open_leads.values()):
        return Stopping(leader, tuple(open_leads), None, math.nan)
    contenders = len(open_leads) + 1
    most = max(
        people_to_settle(lead, contenders * (noise[leader] + noise[arm]), later)
        for arm, lead in open_leads.items()
    )
    behind = max(-lead.interval(alpha)[0] for lead in open_leads.values())
    people = int(float(f"{math.ceil(most):.2g}")) if math.isfinite(most) else None
    return Stopping(leader, tuple(open_leads), people, behind)


def people_to_settle(lead: Estimate, variance_a_row: float, alpha: float) -> float:
    """The further rows after which a lead of this size is shown with a chance of POWER.

    The rows so far are taken as they are: only the new ones can still fall either way.
    """
    so_far = (lead.error * lead.rows) ** 2

    def margin(more: float) -> float:
        needed = quantile(alpha) * math.sqrt(so_far + more * variance_a_row)
        luck = float(ndtri(POWER)) * math.sqrt(more * variance_a_row)
        return lead.value * (lead.rows + more) - needed - luck

    most = MOST_GROWTH * lead.rows
    if margin(most) <= 0:
        return math.inf
    return 1.0 if margin(1) >= 0 else float(brentq(margin, 1, most))
