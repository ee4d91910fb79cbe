"""Whether the leading arm is settled, however often one has looked."""

import math
from dataclasses import dataclass

from scipy.optimize import brentq
from scipy.special import ndtri

from bankucb.campaign.evaluate.estimation.intervals import Estimate, quantile
from bankucb.campaign.evaluate.estimation.spending import Looks

BY_SIZE, BY_INFORMATION = "estimate", "estimate_weighted"  # the columns of the contrasts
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
    decided_by: str = BY_SIZE  # the column of the contrasts that the lead is judged by

    @property
    def settled(self) -> bool:
        """Whether the leader is safely the best single arm."""
        return not self.rivals and not self.in_doubt

    @property
    def may_stop(self) -> bool:
        """The report's answer to "Can we stop?"."""
        return self.settled or (self.personalising_settled and not self.in_doubt)


def can_stop(
    leader: str, leads: dict[str, Estimate], noise: dict[str, float], looks: Looks, decided_by: str
) -> Stopping:
    """`leads` are the leader's over each other arm.

    It must clear the bar against all of them, so their number needs no correction.
    """
    alpha = looks.level()
    open_leads = {arm: lead for arm, lead in leads.items() if not lead.interval(alpha)[0] > 0}
    if not open_leads:
        return Stopping(leader, (), 0, 0.0, decided_by=decided_by)
    if any(lead.why_not for lead in open_leads.values()):
        return Stopping(leader, tuple(open_leads), None, math.nan, decided_by=decided_by)
    contenders, later = len(open_leads) + 1, looks.later().level()
    most = max(
        people_to_settle(
            lead, contenders * (noise[leader] + noise[arm]), later, decided_by == BY_INFORMATION
        )
        for arm, lead in open_leads.items()
    )
    behind = max(-lead.interval(alpha)[0] for lead in open_leads.values())
    people = int(float(f"{math.ceil(most):.2g}")) if math.isfinite(most) else None
    return Stopping(leader, tuple(open_leads), people, behind, decided_by=decided_by)


def people_to_settle(
    lead: Estimate, variance_a_row: float, alpha: float, is_weighted: bool = False
) -> float:
    """The further rows after which a lead of this size is shown with a chance of POWER.

    The rows so far are taken as they are: only the new ones can still fall either way.
    """
    so_far = (lead.error * lead.rows) ** 2
    weight = math.sqrt(so_far / lead.rows / variance_a_row) if is_weighted else 1.0  # of a new row
    variance_a_row *= weight**2

    def margin(more: float) -> float:
        needed = quantile(alpha) * math.sqrt(so_far + more * variance_a_row)
        luck = float(ndtri(POWER)) * math.sqrt(more * variance_a_row)
        return lead.value * (lead.rows + weight * more) - needed - luck

    most = MOST_GROWTH * lead.rows
    if margin(most) <= 0:
        return math.inf
    return 1.0 if margin(1) >= 0 else float(brentq(margin, 1, most))
