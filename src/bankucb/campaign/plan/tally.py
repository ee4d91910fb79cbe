"""The outcomes of many simulated campaigns, as sums by arm, and what the evaluation would say."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.draw.goals import Claim
from bankucb.campaign.estimation.intervals import MIN_ROWS, events_for_arms
from bankucb.logs.scores import ENOUGH_EVENTS

N_KINDS = 3  # kinds of people, with equally many of each


@dataclass(frozen=True, eq=False)
class World:
    """A reward for each kind of person and each arm, of which more is better."""

    lifts: Floats  # over the usual reward: (kinds, arms), as are the spreads and the rates
    spreads: Floats
    costs: Floats  # (arms,), in the unit of the rewards, as far as they are taken off them
    event_rates: Floats | None = None  # of the rarer outcome, if rewards are 0 or 1
    event_sign: int = 1  # -1 if that outcome is the worse one

    @property
    def net(self) -> Floats:
        return self.lifts - self.costs

    @property
    def best(self) -> int:
        return int(self.net.mean(axis=0).argmax())


class Tally:
    """The running sums of many simulated campaigns.

    Each array has a row for each campaign, and a column for each arm.

    Leads are those of the truly best arm, with the waves weighted as in `WeightedGaps`.
    """

    def __init__(self, world: World, n_campaigns: int) -> None:
        self.world, self.shape, self.people = world, (n_campaigns, *world.net.shape), 0.0
        shape = n_campaigns, world.net.shape[1]
        self.counts, self.events, self.residuals, self.squares, self.inverses = np.zeros(
            (5, *shape)
        )
        self.leads, self.weights, self.seen_variances = np.zeros((3, *shape))
        # A lead's expected variance is the rival's noise and the best arm's noise, times these.
        self.own_exposures, self.best_exposures = np.zeros((2, *shape))

    def add_wave(self, chances: Floats, size: float, rng: np.random.Generator) -> None:
        """Draw and add the outcomes of `size` people, with `chances` (campaigns, kinds, arms)."""
        world, best = self.world, [self.world.best]
        counts = size / N_KINDS * chances
        if (rates := world.event_rates) is None:
            residuals = rng.standard_normal(chances.shape) * world.spreads * np.sqrt(counts)
            squares = counts * world.spreads**2
        else:
            counts = np.floor(counts + rng.random(chances.shape))
            events = rng.binomial(counts.astype(np.int64), rates)
            residuals = world.event_sign * (events - counts * rates)
            squares = events * (1 - 2 * rates) + counts * rates**2
            self.events += events.sum(axis=1)
        self.people += size
        self.counts += counts.sum(axis=1)
        self.residuals += residuals.sum(axis=1)
        self.squares += squares.sum(axis=1)

        inverses = (1 / chances).mean(axis=1)
        totals = size * world.net.mean(axis=0) + (residuals / chances).sum(axis=1)
        seen = (squares / chances**2).sum(axis=1)
        weight = 1 / np.sqrt(inverses[:, best] + inverses)
        self.inverses += size * inverses
        self.weights += size * weight
        self.leads += weight * (totals[:, best] - totals)
        self.seen_variances += weight**2 * (seen[:, best] + seen)
        self.own_exposures += weight**2 * size * inverses
        self.best_exposures += weight**2 * size * inverses[:, best]

    def means(self) -> Floats:
        """Return each arm's plain mean, less its cost and the usual reward."""
        return self.world.net.mean(axis=0) + self.residuals / np.maximum(self.counts, 1)

    def mean_errors(self) -> Floats:
        return np.sqrt((self.world.spreads**2).mean(axis=0) / np.maximum(self.counts, 1))

    def gap_errors(self) -> Floats:
        """Return the standard error of the best arm's lead over each arm, by simulated campaign.

        It is computed as `bankucb-evaluate` would compute it.
        """
        rows = np.maximum(self.counts.sum(axis=1, keepdims=True), 1)
        pooled = np.maximum(self.squares.sum(axis=1, keepdims=True) / rows, 1e-300)
        kurtosis = 3 if self.world.event_rates is None else np.clip(1 / pooled - 3, 1, 1e12)
        prior_rows = ENOUGH_EVENTS * kurtosis  # as in `Scores.noise`
        noise = (self.squares + prior_rows * pooled) / (self.counts + prior_rows)
        expected = noise * self.own_exposures + noise[:, [self.world.best]] * self.best_exposures
        return np.sqrt(np.maximum(self.seen_variances, expected)) / self.weights

    def leaders(self) -> Ints:
        """Return the arm that leads each campaign."""
        return (self.leads / self.weights).argmin(axis=1)

    def has_intervals(self) -> Bools:
        """Return whether a campaign has enough rows and responses for an interval on each lead."""
        has_rows = self.counts.min(axis=1) >= MIN_ROWS
        if self.world.event_rates is None:
            return has_rows & (self.people > ENOUGH_EVENTS)
        events, best = self.events.sum(axis=1), self.world.best
        events = np.minimum(events, self.counts.sum(axis=1) - events)
        in_pair = self.events[:, best] + np.delete(self.events, best, axis=1).min(axis=1)
        has_events = (events >= events_for_arms(self.shape[2])) | (in_pair >= ENOUGH_EVENTS)
        return has_rows & has_events & (events >= ENOUGH_EVENTS)

    def names_best(self, bar: float) -> Bools:
        """Return whether the best arm beats every other at a look that needs a z of `bar`."""
        best, effective_rows = self.world.best, self.people**2 / self.inverses
        dof = np.maximum(effective_rows + effective_rows[:, [best]] - 2, 1)
        bars = bar + (bar**3 + bar) / (4 * dof)  # Student's quantile, to the first order
        is_beaten = self.leads / self.weights > bars * self.gap_errors()
        return np.delete(is_beaten, best, axis=1).all(axis=1) & self.has_intervals()

    def claim(self, n_later: float, bar: float) -> Claim:
        """Return each simulated campaign's evidence so far that its leading arm beats the others.

        `n_later` people are still to come, and `bar` is the z-score that the last test needs.
        """
        leaders = self.leaders()[:, None]
        gaps, is_leader = self.leads / self.weights, np.arange(self.shape[2]) == leaders
        z = (gaps - np.take_along_axis(gaps, leaders, 1)).clip(0) / self.gap_errors()
        choice, growth = leaders.repeat(N_KINDS, axis=1), np.array(n_later / self.people)
        return Claim(
            choice, np.where(is_leader, np.inf, z), self.weights / self.people, growth, bar
        )
