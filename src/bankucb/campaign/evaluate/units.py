"""Numbers as a reader wants them: percentages for rewards of 0 or 1, and no idle digits."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Units:
    """
    >>> rates = Units(is_rate=True, decimals=1)
    >>> rates.value(0.1828), rates.gap(0.0314), rates.span(-0.002, 0.04, is_gap=True)
    ('18.3%', '3.1 points', '−0.2 to +4.0')
    """

    is_rate: bool
    decimals: int

    @classmethod
    def of(cls, arms: pd.DataFrame, is_rate: bool) -> "Units":
        """Enough decimals to show the narrowest interval's width, or else the largest estimate."""
        widths = (arms["high"] - arms["low"]).to_numpy()
        sizes = widths[widths > 0] if (widths > 0).any() else arms["estimate"].abs().dropna() / 5
        size = (100 if is_rate else 1) * float(np.min(sizes) if (widths > 0).any() else sizes.max())
        decimals = 1 - math.floor(math.log10(size * 2)) if size > 0 else 0
        return cls(is_rate, max(decimals, int(is_rate)))

    @property
    def scale(self) -> int:
        return 100 if self.is_rate else 1

    def number(self, value: float, signed: bool = False) -> str:
        if math.isnan(value):
            return ""
        return f"{value * self.scale:{'+' * signed}z,.{self.decimals}f}".replace("-", "−")

    def value(self, value: float) -> str:
        return self.number(value) + "%" * (self.is_rate and not math.isnan(value))

    def gap(self, value: float) -> str:
        return self.number(value) + " points" * self.is_rate

    def span(self, low: float, high: float, is_gap: bool = False) -> str:
        if math.isnan(low):
            return ""
        if is_gap:
            return f"{self.number(low, True)} to {self.number(high, True)}"
        return f"{self.value(low)} to {self.value(high)}"
