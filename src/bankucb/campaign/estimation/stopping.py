"""Deciding whether the leading arm is settled, however often the results have been looked at.

The looks share a 5% chance of naming a false winner.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from bankucb.campaign.estimation.intervals import ALPHA, Estimate, quantile

BY_SIZE, BY_INFORMATION = "estimate", "estimate_weighted"  # the columns of the contrasts
POWER = 0.8
MAX_GROWTH = 100  # times the rows so far, beyond which no number of people is given
PAST_THE_PLAN = 0.2  # the extra share of alpha that all the looks after the plan's end may spend
_POINTS, _SPAN = 2048, 8.0  # of the grid on which the score's density is carried


@dataclass(frozen=True)
class Looks:
    """The looks so far, one after each wave, and what was decided about them beforehand."""

    seen: tuple[int, ...]  # the people by each look
    planned: int | None = None  # the people in the whole campaign
    max_looks: int | None = None

    @property
    def past_the_plan(self) -> int:
        """The number of analyses after the first that reached the planned number of people."""
        return sum(seen >= self.planned for seen in self.seen[:-1]) if self.planned else 0

    @property
    def people_left(self) -> int | None:
        return None if self.planned is None else max(self.planned - self.seen[-1], 0)

    def level(self, alpha: float = ALPHA) -> float:
        """Return the level to test at now, so that all looks together err with chance `alpha`.

        >>> round(quantile(Looks((200, 400, 600, 800, 1000), planned=1000).level()), 2)
        2.11
        """
        if self.planned is None or self.past_the_plan:
            return self.spent(alpha)
        shares = tuple(seen / self.planned for seen in self.seen)
        return float(2 * ndtr(-boundaries(shares, alpha)[-1]))

    def spent(self, alpha: float = ALPHA) -> float:
        """Return this look's own share of `alpha`, which holds however the looks are related."""
        if self.planned is None:
            return alpha / ALPHA * alpha_at(len(self.seen), self.max_looks)
        if self.past_the_plan:
            return PAST_THE_PLAN * alpha / ALPHA * alpha_at(self.past_the_plan, None)
        before, now = (min(seen / self.planned, 1) for seen in (0, *self.seen)[-2:])
        return alpha * (now**2 - before**2)

    def later(self) -> "Looks":
        """Return this schedule of interim analyses with one more added.

        It comes at the planned number of people, or one person later if no more are planned.
        """
        seen = *self.seen, self.seen[-1] + (self.people_left or 1)
        return Looks(seen, self.planned, self.max_looks)


def alpha_at(look: int, looks: int | None) -> float:
    """Return the part of the 5% that this look may use. All the parts add up to at most 5%.

    >>> alpha_at(2, looks=5), alpha_at(1, looks=None), alpha_at(4, looks=None)
    (0.01, 0.025, 0.0025)
    """
    return ALPHA / (looks or look * (look + 1))


@lru_cache(maxsize=64)
def boundaries(shares: Sequence[float], alpha: float = ALPHA) -> tuple[float, ...]:
    """Return the z needed at each look, if alpha·f² is spent by the share f of the people.

    That is the spending function of Lan and DeMets (1983).

    The density of the paths that have not yet crossed is carried from look to look (Armitage,
    McPherson and Rowe 1969).
    """
    step = _SPAN * np.sqrt(shares[-1]) / _POINTS
    edges = (np.arange(-_POINTS, _POINTS + 2) - 0.5) * step
    mass = np.zeros(2 * _POINTS + 1)
    mass[_POINTS], before, found = 1.0, 0.0, []
    for share in shares:
        spread = np.diff(ndtr(edges / np.sqrt(share - before)))
        spectrum = np.fft.rfft(mass, 8 * _POINTS) * np.fft.rfft(spread, 8 * _POINTS)
        mass = np.fft.irfft(spectrum)[_POINTS : 3 * _POINTS + 1].clip(0)
        so_far = alpha * min(share, 1) ** 2
        due = so_far - alpha * before**2
        beyond = 2 * np.cumsum(mass[::-1])
        bar = np.interp(due, beyond, edges[-2::-1]) / np.sqrt(share)
        # These limits are exact, and take over where the grid is too coarse for a tiny look.
        found.append(float(np.clip(bar, quantile(so_far), quantile(due))))
        inside = (found[-1] * np.sqrt(share) - np.abs(edges[1:] - step / 2)) / step + 0.5
        mass, before = mass * inside.clip(0, 1), share
    return tuple(found)


@dataclass(frozen=True)
class Stopping:
    """Which arm leads, whether its lead is settled, and what it would take to settle it."""

    leader: str
    rivals: tuple[str, ...]  # the arms that it is not yet shown to beat
    people: int | None  # how many more would settle the lead: 0 if it is settled, None if unknown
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
        """Whether the best arm, or a gain from personalising, is settled and not in doubt."""
        return self.settled or (self.personalising_settled and not self.in_doubt)


def can_stop(
    leader: str, leads: dict[str, Estimate], noise: dict[str, float], looks: Looks, decided_by: str
) -> Stopping:
    """Test the leader's lead over each other arm at this look's level, and return the verdict.

    It must clear the bar against all of them, so their number needs no correction. `noise` is the
    variance that one more person adds, by arm.
    """
    alpha = looks.level()
    open_leads = {arm: lead for arm, lead in leads.items() if not lead.interval(alpha)[0] > 0}
    if not open_leads:
        return Stopping(leader, (), 0, 0.0, decided_by=decided_by)
    if any(lead.no_interval_reason for lead in open_leads.values()):
        return Stopping(leader, tuple(open_leads), None, math.nan, decided_by=decided_by)
    contenders, later = len(open_leads) + 1, looks.later().level()
    needed = max(
        people_to_settle(
            lead, contenders * (noise[leader] + noise[arm]), later, decided_by == BY_INFORMATION
        )
        for arm, lead in open_leads.items()
    )
    behind = max(-lead.interval(alpha)[0] for lead in open_leads.values())
    people = int(float(f"{math.ceil(needed):.2g}")) if math.isfinite(needed) else None
    return Stopping(leader, tuple(open_leads), people, behind, decided_by=decided_by)


def people_to_settle(
    lead: Estimate, variance_per_row: float, alpha: float, is_weighted: bool = False
) -> float:
    """Return how many more rows would show a lead of this size with a chance of POWER.

    The rows so far are taken as they are: only the new ones can still fall either way.
    """
    so_far = (lead.error * lead.rows) ** 2
    weight = (
        math.sqrt(so_far / lead.rows / variance_per_row) if is_weighted else 1.0
    )  # of a new row
    variance_per_row *= weight**2

    def margin(more: float) -> float:
        needed = quantile(alpha) * math.sqrt(so_far + more * variance_per_row)
        slack = float(ndtri(POWER)) * math.sqrt(more * variance_per_row)
        return lead.value * (lead.rows + weight * more) - needed - slack

    max_rows = MAX_GROWTH * lead.rows
    if margin(max_rows) <= 0:
        return math.inf
    return 1.0 if margin(1) >= 0 else float(brentq(margin, 1, max_rows))
