"""Estimates and tests over replicates. Nothing here draws or formats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from bankucb._support.arrays import Floats, Ints
from bankucb.analysis.results import IN_DOUBT, RUN, CellResult
from bankucb.errors import InputError

BAND_WIDTH = 1.96


def mean_and_se(samples: Floats) -> tuple[Floats, Floats]:
    """Return the mean and its standard error over the first axis. One sample's error is NaN."""
    mean = samples.mean(axis=0)
    if len(samples) < 2:
        return mean, np.full_like(mean, np.nan)
    return mean, samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


@dataclass(frozen=True)
class Estimate:
    """A mean over independent replicates, with Student's t for intervals and tests.

    >>> estimate = Estimate.of(np.array([9.0, 10.0, 11.0, 14.0]))
    >>> estimate.mean, round(estimate.se, 2), [round(end, 1) for end in estimate.interval()]
    (11.0, 1.08, [7.6, 14.4])
    """

    mean: float
    se: float
    count: int

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        mean, se = mean_and_se(samples)
        return cls(float(mean), float(se), len(samples))

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the two-sided confidence interval that misses with probability `alpha`."""
        margin = float(stdtrit(self.count - 1, 1 - alpha / 2)) * self.se
        return self.mean - margin, self.mean + margin

    @property
    def p_value(self) -> float:
        """The two-sided p-value of a t test against a mean of zero."""
        if self.se == 0:
            return float(self.mean == 0)
        return float(2 * stdtr(self.count - 1, -abs(self.mean / self.se)))


def are_paired(first: CellResult, second: CellResult) -> bool:
    """Return whether two results can be compared replicate by replicate.

    That takes the same seed and, within one run, the same number of replicates. Results from
    several runs are paired on the replicates that both have.
    """
    is_alike = len(first.replicates) == len(second.replicates) or first[RUN] is not None
    return first["seed"] == second["seed"] and is_alike


def differences(cell: CellResult, baseline: CellResult, factor: float = 1.0) -> Floats:
    """Return the cell's final regret minus `factor` times the baseline's, by shared replicate."""
    shared = min(len(cell.replicates), len(baseline.replicates))
    return cell.regret[:shared] - factor * baseline.regret[:shared]


def paired_difference(cell: CellResult, baseline: CellResult, factor: float = 1.0) -> Estimate:
    """Estimate the cell's final regret minus `factor` times the baseline's, as paired samples."""
    if not are_paired(cell, baseline):
        raise InputError("Cells with different seeds or replicate counts cannot be paired.")
    return Estimate.of(differences(cell, baseline, factor))


def verdict(difference: Estimate, alpha: float = 0.05) -> str:
    """Return "better", "worse" or "tie" for a difference in regret, where lower is better.

    A tie is no proof of equality. One replicate gives "too few replicates".

    >>> verdict(Estimate(mean=-5, se=1, count=30)), verdict(Estimate(mean=-5, se=4, count=30))
    ('better', 'tie')
    """
    if difference.count < 2:
        return "too few replicates"
    low, high = difference.interval(alpha)
    return "better" if high < 0 else "worse" if low > 0 else "tie"


def corrected_verdicts(
    pairs: Sequence[tuple[CellResult, CellResult]], losses: Sequence[Estimate]
) -> list[dict[str, str | float]]:
    """Return "better", "worse" or "tie" for the first result of each pair, with its p-value.

    `losses` estimates how much worse each first result is than the second. The keys are `verdict`
    and `p_holm`, and the verdicts go by Holm's correction at 5%.
    """
    p_values = holm(np.array([loss.p_value for loss in losses]))
    rows: list[dict[str, str | float]] = []
    for (cell, other), loss, p_value in zip(pairs, losses, p_values, strict=True):
        if min(len(cell.replicates), len(other.replicates)) < 2:
            word = "too few replicates"
        else:
            word = "tie" if not p_value < 0.05 else "better" if loss.mean < 0 else "worse"
        rows.append({"verdict": unless_in_doubt(word, cell, other), "p_holm": p_value})
    return rows


def unless_in_doubt(word: str, cell: CellResult, other: CellResult) -> str:
    """Return the verdict `word` on `cell` against `other`, or IN_DOUBT if it cannot be trusted.

    A result that is suspected of a mistake may lose, but may not win or tie.
    """
    is_withheld = (cell.doubts and word != "worse") or (other.doubts and word != "better")
    return IN_DOUBT if is_withheld else word


def equivalent(cell: CellResult, control: CellResult, tolerance: float) -> str:
    """Test whether mean regret is within a share `tolerance` of the control's.

    The answer is "yes", "no" or "undecided". A difference that is not significant does not show
    agreement, since few replicates hide any gap. So these are the two one-sided tests of Schuirmann
    (1987), each at 2.5%, on the paired replicates.
    """
    over = paired_difference(cell, control, 1 + tolerance).interval()
    under = paired_difference(cell, control, 1 - tolerance).interval()
    if over[1] <= 0 <= under[0]:
        return "yes"
    return "no" if over[0] > 0 or under[1] < 0 else "undecided"


def holm(p_values: Floats) -> Floats:
    """Return Holm's step-down adjusted p-values, which bound the chance of any false finding.

    >>> holm(np.array([0.04, 0.01, 0.03])).round(2).tolist()
    [0.06, 0.03, 0.06]
    """
    order = np.argsort(p_values)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def ratio(value: float, reference: float) -> float:
    return value / reference if reference else np.nan


def geometric_mean(values: Floats) -> float:
    with np.errstate(divide="ignore"):
        return float(np.exp(np.log(values).mean()))


def log_log_slope(x: Floats, samples: Sequence[Floats]) -> Estimate:
    """Estimate the slope of ln(mean) on ln(x), with a jackknife SE.

    Replicate i has the same instance at every x, so it is left out of all points at once. Points
    may have different numbers of replicates; the interval uses the smallest number.

    >>> horizons = np.array([100.0, 10_000.0])
    >>> round(log_log_slope(horizons, [np.array([9.0, 11.0]), np.array([95.0, 105.0])]).mean, 2)
    0.5
    """

    def slope(without: int) -> float:
        means = [values[np.arange(len(values)) != without].mean() for values in samples]
        return float(np.polyfit(np.log(x), np.log(means), 1)[0])

    min_count, max_count = min(map(len, samples)), max(map(len, samples))
    if min_count < 2:
        return Estimate(slope(-1), np.nan, min_count)
    slopes = np.array([slope(replicate) for replicate in range(max_count)])
    return Estimate(slope(-1), float(np.sqrt((max_count - 1) * slopes.var())), min_count)


def windowed_rate(rounds: Ints, curves: Floats, window: int) -> Floats:
    """Return the regret a round over the last `window` rounds, or over all while there are fewer.

    >>> windowed_rate(np.array([1, 2, 3, 4]), np.array([[1.0, 2.0, 2.0, 2.0]]), window=2).tolist()
    [[1.0, 1.0, 0.5, 0.0]]
    """
    starts = np.maximum(rounds - window, 0)
    earlier = np.stack([np.interp(starts, [0, *rounds], [0, *curve]) for curve in curves])
    return (curves - earlier) / (rounds - starts)
