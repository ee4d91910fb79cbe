"""Numbers as a reader wants them: percentages for rewards of 0 or 1, and no idle digits."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from bankucb.campaign.estimation.intervals import Estimate

_ROUNDING_ERROR = 1e-9  # of the last digit shown: a difference below it is a tie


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
        """Return a number format with enough decimals to show the tables' narrowest interval.

        If there is no interval, the largest estimate sets the decimals.
        """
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

    @property
    def earns(self) -> str:
        """The verb for an arm's value. Nobody "earns" an outcome of which less is better."""
        return "earns" if self.sign > 0 else "averages"

    @property
    def earned_verb(self) -> str:
        return "earned" if self.sign > 0 else "averaged"

    def is_zero(self, value: float) -> bool:
        """Return whether a value is 0 but for the rounding error of floating point."""
        return abs(value) * self.scale < _ROUNDING_ERROR * 10.0**-self.decimals

    def number(self, value: float, signed: bool = False) -> str:
        """Return a number without its unit, or "" for NaN. A rate is multiplied by 100."""
        if math.isnan(value):
            return ""
        return f"{value * self.scale:{'+' if signed else ''}z,.{self.decimals}f}".replace("-", "−")

    def value(self, value: float) -> str:
        """Return a mean reward, with a percent sign if it is a rate."""
        return self.number(value) + ("%" if self.is_rate and not math.isnan(value) else "")

    def amount(self, value: float) -> str:
        """Return a number for a sentence, with more digits if it would otherwise read as 0.

        >>> money = Units(bounds=(0, math.inf), decimals=0)
        >>> money.amount(52.4), money.amount(0.032), money.amount(1e-16)
        ('52', '0.03', '0')
        """
        if self.is_zero(value) or round(value * self.scale, self.decimals) != 0:
            return self.number(value)
        return significant(value * self.scale, 1)

    def mean(self, value: float) -> str:
        """Return a mean reward for a sentence, with a percent sign if it is a rate."""
        return self.amount(value) + ("%" if self.is_rate else "")

    def level(self, score: float) -> str:
        """Return a mean score in the user's direction, with its unit: "10.6%", or "47 a person"."""
        value = float(np.clip(self.sign * score, *self.bounds))
        return self.mean(value) + ("" if self.is_rate else " a person")

    def gap(self, value: float) -> str:
        """Return a difference with its unit: "2.0 points", or "5 a person"."""
        return f"{self.amount(value)} {'points' if self.is_rate else 'a person'}"

    def span(self, low: float, high: float, is_gap: bool = False) -> str:
        """Return an interval as "low to high", or "" if there is none."""
        if math.isnan(low):
            return ""
        if is_gap:
            return f"{self.number(low, True)} to {self.number(high, True)}"
        return f"{self.value(low)} to {self.value(high)}"

    def earned(self, found: Estimate) -> str:
        """Return a mean reward with its unit and its interval."""
        if math.isnan(found.value):
            return f"an unknown amount ({found.no_interval_reason})"
        ends = np.clip(found.times(self.sign).interval(), *self.bounds).tolist()
        return f"{self.level(found.value)} {_bracket(found, ' to '.join(map(self.mean, ends)))}"

    def more(self, gain: Estimate, than: str, ends: tuple[float, float] | None = None) -> str:
        """Return a phrase such as "2.0 points more than sms (95% interval 1.0 to 3.0)".

        `ends`, if given, replace the gain's own interval.
        """
        if math.isnan(gain.value):
            return f"an unknown amount more or less than {than} ({gain.no_interval_reason})"
        low, high = (self.sign * end for end in (ends or gain.interval())[:: self.sign])
        gain = gain.times(self.sign)
        span = f"{self.amount(-low)} less to {self.amount(high)} more"
        if not low < 0 < high:
            span = " to ".join(map(self.amount, sorted((abs(low), abs(high)))))
        if self.is_zero(gain.value):
            return f"the same as {than} {_bracket(gain, span)}"
        size, way = self.amount(abs(gain.value)), "more" if gain.value > 0 else "less"
        gap = f"{size} points {way}" if self.is_rate else f"{size} {way} per person"
        return f"{gap} than {than} {_bracket(gain, span)}"

    def gain(self, gain: Estimate, than: str, rows: str = "") -> str:
        """Return a phrase for a gain a person over `than`, with its interval and its total.

        If the interval includes 0, "which may be chance" replaces the total. `rows` is a phrase on
        which rows were used, and follows the interval.
        """
        low, high = gain.interval()
        verdict = ", which may be chance"
        if low > 0 or high < 0:
            kind = "loss" if high < 0 else "gain" if self.sign > 0 else "saving"
            verdict = f", a {kind} of about {significant(abs(gain.value) * gain.rows)} in all"
        elif gain.no_interval_reason or self.is_zero(gain.value):
            verdict = ""
        return f"{self.more(gain, than)}{rows}{verdict}"


def significant(value: float, digits: int = 2) -> str:
    """Return a number to so many significant digits, and never with an exponent.

    >>> significant(12345), significant(-0.00004567), significant(0.96, 1)
    ('12,000', '−0.000046', '1')
    """
    return f"{Decimal(f'{value:.{digits}g}'):z,f}".replace("-", "−")


def _bracket(found: Estimate, span: str) -> str:
    return (
        f"(no interval: {found.no_interval_reason})"
        if found.no_interval_reason
        else f"(95% interval {span})"
    )
