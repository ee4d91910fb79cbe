"""The parts of AutoKNN that can be sized or switched off, to measure what each is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Design:
    """Not settings: AutoKNN uses these defaults on every task."""

    own_neighbors: int = 16  # cells of the arm itself behind an estimate
    other_neighbors: int = 8  # cells of the other arms
    pools: bool = True  # whether rounds that noise makes alike share a cell
    screens: bool = True  # whether a feature's marginal effect sets its first weight
    weight_freedom: float = 2.0  # the prior deviation of a feature's log weight
    most_components: int = 32  # whitened principal axes offered to the metric
    most_coefficients: int = 320  # in the linear trend, over all arms
    trials: float = 25.0  # rounds an arm by which exploration has begun to fade; 0 is greedy
