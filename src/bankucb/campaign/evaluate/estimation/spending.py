"""How much of the 5% chance of a false winner each look at the results may use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from bankucb.campaign.evaluate.estimation.intervals import ALPHA, quantile

PAST_THE_PLAN = 0.2  # of the plan's error, which all the looks after its end share on top
_POINTS, _SPAN = 2048, 8.0  # of the grid on which the score's density is carried


@dataclass(frozen=True)
class Looks:
    """The looks so far, one after each wave, and what was decided about them beforehand."""

    seen: tuple[int, ...]  # the people by each look
    planned: int | None = None  # in the whole campaign
    most: int | None = None  # looks in all

    @property
    def past_the_plan(self) -> int:
        """How many looks came after the one that ended the plan."""
        return sum(seen >= self.planned for seen in self.seen[:-1]) if self.planned else 0

    @property
    def people_left(self) -> int | None:
        return None if self.planned is None else max(self.planned - self.seen[-1], 0)

    def level(self, alpha: float = ALPHA) -> float:
        """The level at which to test now, so that all the looks together err with chance `alpha`.

        >>> round(quantile(Looks((200, 400, 600, 800, 1000), planned=1000).level()), 2)
        2.11
        """
        if self.planned is None or self.past_the_plan:
            return self.spent(alpha)
        shares = tuple(seen / self.planned for seen in self.seen)
        return float(2 * ndtr(-boundaries(shares, alpha)[-1]))

    def spent(self, alpha: float = ALPHA) -> float:
        """This look's own share of `alpha`: a level that holds however the looks are related."""
        if self.planned is None:
            return alpha / ALPHA * alpha_at(len(self.seen), self.most)
        if self.past_the_plan:
            return PAST_THE_PLAN * alpha / ALPHA * alpha_at(self.past_the_plan, None)
        before, now = (min(seen / self.planned, 1) for seen in (0, *self.seen)[-2:])
        return alpha * (now**2 - before**2)

    def later(self) -> "Looks":
        """With one more look, at the end of the plan if that is still to come."""
        return Looks((*self.seen, self.seen[-1] + (self.people_left or 1)), self.planned, self.most)


def alpha_at(look: int, looks: int | None) -> float:
    """The share of the 5% that this look may use. Over all looks the shares add up to no more.

    >>> alpha_at(2, looks=5), alpha_at(1, looks=None), alpha_at(4, looks=None)
    (0.01, 0.025, 0.0025)
    """
    return ALPHA / (looks or look * (look + 1))


@lru_cache(maxsize=64)
def boundaries(shares: Sequence[float], alpha: float = ALPHA) -> tuple[float, ...]:
    """The z needed at each look, if alpha·f² is spent by the share f (Lan and DeMets 1983).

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
