"""Numbers as a reader wants them: percentages for rewards of 0 or 1, and no idle digits."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bankucb.campaign.estimation.intervals import Estimate


@dataclass(frozen=True)
class Units:
    """How the rewards of one campaign are written.

    >>> rates = Units(bounds=(0, 1), decimals=1)
    >>> rates.more(Estimate(-0.02, error=0.015), "sms")
    '2.0 points less than sms (95% interval 4.9 less to 0.9 more)'
    """

    bounds: tuple[float, float]  # of a mean reward
    decimals: int
    sign: int = 1  # -1 turns an Estimate back to the user's direction, if less is better

    @classmethod
    def of(
        cls, arms: pd.DataFrame, gaps: pd.DataFrame, bounds: tuple[float, float], sign: int
    ) -> "Units":
        """Return units whose decimals show the narrowest interval, or else the largest estimate."""
        widths = pd.concat([each["high"] - each["low"] for each in (arms, gaps)])
        size = widths[widths > 0].min() if (widths > 0).any() else arms["estimate"].abs().max() / 5
        rough = cls(bounds, 0)
        decimals = 1 - math.floor(math.log10(size * rough.scale * 2)) if size > 0 else 0
        return cls(bounds, max(decimals, int(rough.is_rate)), sign)

    @property
    def is_rate(self) -> bool:
        return self.bounds == (0, 1)

    @property
    def scale(self) -> int:
        return 100 if self.is_rate else 1

    def number(self, value: float, signed: bool = False) -> str:
        """Return a number without its unit, or "" for NaN. A rate is multiplied by 100."""
        if math.isnan(value):
            return ""
        return f"{value * self.scale:{'+' if signed else ''}z,.{self.decimals}f}".replace("-", "−")

    def value(self, value: float) -> str:
        """Return a mean reward, with a percent sign if it is a rate."""
        return self.number(value) + ("%" if self.is_rate and not math.isnan(value) else "")

    def gap(self, value: float) -> str:
        """Return a difference with its unit: "2.0 points", or "5 a person"."""
        return f"{self.number(value)} {'points' if self.is_rate else 'a person'}"

    def span(self, low: float, high: float, is_gap: bool = False) -> str:
        """Return an interval as "low to high", or "" if there is none."""
        if math.isnan(low):
            return ""
        if is_gap:
            return f"{self.number(low, True)} to {self.number(high, True)}"
        return f"{self.value(low)} to {self.value(high)}"

    def earned(self, found: Estimate) -> str:
        """Return a mean reward with its unit and its interval."""
        found = found.times(self.sign)
        low, high, value = np.clip([*found.interval(), found.value], *self.bounds).tolist()
        if math.isnan(value):
            return f"an unknown amount ({found.no_interval_reason})"
        each = "" if self.is_rate else " a person"
        return f"{self.value(value)}{each} {_bracket(found, self.span(low, high))}"

    def more(self, gain: Estimate, than: str, ends: tuple[float, float] | None = None) -> str:
        """Return a gain as so much more or less than `than`, with its interval or with `ends`."""
        if math.isnan(gain.value):
            return f"an unknown amount more or less than {than} ({gain.no_interval_reason})"
        low, high = (self.sign * end for end in (ends or gain.interval())[:: self.sign])
        gain = gain.times(self.sign)
        span = f"{self.number(-low)} less to {self.number(high)} more"
        if not low < 0 < high:
            span = " to ".join(map(self.number, sorted((abs(low), abs(high)))))
        way = "more" if gain.value >= 0 else "less"
        return f"{self.gap(abs(gain.value))} {way} than {than} {_bracket(gain, span)}"


def _bracket(found: Estimate, span: str) -> str:
    return (
        f"(no interval: {found.no_interval_reason})"
        if found.no_interval_reason
        else f"(95% interval {span})"
    )
