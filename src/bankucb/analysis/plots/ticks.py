"""Ticks whose labels have room on an axis of a known length."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullLocator

_DIGIT = 0.64  # of the font's size


def fit_ticks(
    axis: Axis,
    ems: float,
    values: Iterable[float] = (),
    whole: bool = False,
    inside: bool = False,
    max_ticks: int = 7,
) -> None:
    """Give an axis that is `ems` font sizes long as many ticks as fit. Set its scale first.

    `values` are ticks to prefer, `whole` allows only integers, and `inside` keeps each label within
    the axis's ends.
    """
    axis.set_major_locator(_FittedLocator(ems, sorted(values), whole, inside, max_ticks))
    axis.set_major_formatter(_ShortFormatter())
    axis.set_minor_locator(NullLocator())


def tick_texts(values: Sequence[float]) -> list[str]:
    """Return the ticks' labels, with k, M or G for thousands and more if the largest is big.

    >>> tick_texts([0, 0.1 + 0.2, 10_000]), tick_texts([0, 50_000, 2_500_000])
    (['0', '0.3', '10000'], ['0', '50k', '2.5M'])
    """
    largest = max(map(abs, values), default=0)
    units = ((1e9, "G"), (1e6, "M"), (1e3, "k")) if 1e5 <= largest < 1e12 else ()
    texts = []
    for value in values:
        size, suffix = next((unit for unit in units if abs(value) >= unit[0]), (1, ""))
        number = 0 if abs(value) < 1e-14 * largest else value / size
        texts.append(Formatter.fix_minus(f"{number:.10g}") + suffix)
    return texts


class _ShortFormatter(Formatter):
    def __call__(self, x: float, pos: Any = None) -> str:
        return tick_texts([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        return tick_texts(values)


class _FittedLocator(Locator):
    """A locator that picks the densest round ticks whose labels do not touch."""

    def __init__(
        self, ems: float, values: Sequence[float], whole: bool, inside: bool, max_ticks: int
    ) -> None:
        self._ems, self._values, self._whole, self._inside = ems, values, whole, inside
        self._max_ticks = max_ticks
        self._found: dict[tuple[float, float], list[float]] = {}

    def __call__(self) -> Any:
        return self.tick_values(*sorted(self.axis.get_view_interval()))  # type: ignore[union-attr]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if self._is_log:
            positive = [end for end in (v0, v1) if 0 < end < math.inf] or [1.0]
            v0, v1 = min(positive), max(positive)
        return super().nonsingular(v0, v1)

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if (vmin, vmax) not in self._found:
            best: list[tuple] = []
            for ticks in self._candidates(vmin, vmax):
                placed = self._placed(ticks, vmin, vmax)
                if len(placed) > 1 and self._has_room(placed):
                    best = placed
                    break
                best = placed[-1:] or best
            self._found[vmin, vmax] = [value for value, _, _ in best]
        return np.array(self._found[vmin, vmax])

    @property
    def _is_log(self) -> bool:
        return bool(self.axis.get_scale() == "log")  # type: ignore[union-attr]

    def _candidates(self, low: float, high: float) -> Iterator[Sequence[float]]:
        """Yield sets of ticks to try: the preferred values, and then from dense to sparse."""
        yield self._values
        if self._is_log and high > 6 * low > 0:
            powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            for leads in ((1, 2, 5), (1, 3)):
                yield [lead * 10.0**power for power in powers for lead in leads]
            for stride in range(1, len(powers)):
                for start in range(stride):
                    yield [10.0**power for power in powers[start::stride]]
        for bins in range(self._max_ticks, 0, -1):
            steps = [1, 2, 5, 10] if bins % 2 else [1, 2, 2.5, 5, 10]
            yield list(MaxNLocator(bins, steps=steps, integer=self._whole).tick_values(low, high))

    def _placed(self, ticks: Sequence[float], low: float, high: float) -> list[tuple]:
        """Return each tick in view, with its place and half its label's length, in font sizes."""
        scale = math.log if self._is_log and low > 0 else float
        slack = 1e-9 * (high - low)
        shown = [tick for tick in ticks if low - slack <= tick <= high + slack]
        shown = [tick for tick in shown if tick > 0 or not self._is_log]
        is_horizontal = self.axis.axis_name == "x"  # type: ignore[union-attr]
        placed = []
        for tick, text in zip(shown, tick_texts(shown), strict=True):
            place = self._ems * (scale(tick) - scale(low)) / ((scale(high) - scale(low)) or 1)
            half = _DIGIT * len(text) / 2 if is_horizontal else 0.55
            if not self._inside or half - 0.3 <= place <= self._ems - half + 0.3:
                placed.append((tick, place, half))
        return placed

    def _has_room(self, placed: list[tuple]) -> bool:
        gaps = (second[1] - first[1] - first[2] - second[2] for first, second in pairwise(placed))
        return len(placed) <= self._max_ticks and all(gap > 0.5 for gap in gaps)
