"""A Bayesian linear regression for each arm, which resists noise with a long tail on each side.

The local model has such a line too, but squashes its features and corrects it by neighbours. Where
the rewards are linear, both only add error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.sums import product
from bankucb.estimators.local.trend import Trend, first_prior, fit_trend
from bankucb.estimators.outliers import huber_threshold, tails_balance

MAX_COEFFICIENTS = 640  # over all arms; a fit costs the cube of their number
PRIOR_UPDATES = 3
MAX_HUBER_STEPS = 30
HUBER_TOLERANCE = 0.01  # the mean change of the fit in a step, as a share of the threshold
MIN_NOISE = 1e-6  # as a variance of standardised rewards
SAFE_MIN_NOISE = 1e-2  # in its place, if the equations turn out singular
MIN_DEVIATION = 0.125  # as a share of a column's range, so that a rare indicator is not blown up


@dataclass(frozen=True)
class Terms:
    """A map from contexts to an intercept and to columns on a scale of about 1."""

    columns: Ints
    centre: Floats
    extent: Floats
    deviation: Floats  # as a share of the extent

    @classmethod
    def of(cls, contexts: Floats, columns: Ints) -> "Terms":
        """Return the map that standardises these columns, each of which must vary."""
        values = contexts[:, columns]
        centre, extent = values.mean(axis=0), np.ptp(values, axis=0)
        deviation = ((values - centre) / extent).std(axis=0)
        return cls(columns, centre, extent, np.maximum(deviation, MIN_DEVIATION))

    def __call__(self, contexts: Floats) -> Floats:
        # A value far outside those seen may be a code, such as 9999, so the line ends before it.
        offsets = np.clip(contexts[:, self.columns] - self.centre, -self.extent, self.extent)
        terms = np.ones((len(contexts), len(self.columns) + 1))
        terms[:, 1:] = offsets / self.extent / self.deviation
        return terms


@dataclass(frozen=True)
class Line:
    """A fitted regression, with what is needed to judge it on rounds that it did not see."""

    terms: Terms
    coefficients: Floats  # (terms, n_arms)
    covariance: Floats  # (n_arms, terms, terms)
    is_robust: bool  # whether long tails were clipped
    targets: Floats  # the rewards as they were fitted
    held_out: Floats  # (rounds, n_arms): each round's estimates from the other folds
    held_out_parallel: Floats  # the same, with slopes that all arms share

    def predict(self, contexts: Floats) -> Floats:
        """Return each arm's estimate: (rows, n_arms)."""
        return product(self.terms(contexts), self.coefficients)

    def variance(self, contexts: Floats) -> Floats:
        """Return the variance of each arm's estimate: (rows, n_arms)."""
        terms = self.terms(contexts)
        by_arm = [(product(terms, of_arm) * terms).sum(axis=1) for of_arm in self.covariance]
        return np.maximum(np.column_stack(by_arm), 0)


def fit_line(
    terms: Terms,
    contexts: Floats,
    arms: Ints,
    rewards: Floats,
    folds: Ints,
    n_arms: int,
    *,
    may_clip: bool,
) -> Line:
    """Return the regression of standardised rewards, with priors that are learned from them.

    With `may_clip` it is Huber's regression, if the noise has long tails that balance.
    """
    observed = terms(contexts), arms, folds, n_arms
    try:
        return _fit(terms, _Design(*observed, MIN_NOISE), rewards, may_clip)
    except np.linalg.LinAlgError:
        # Where dependent columns fit the rewards exactly, the prior is lost to rounding.
        return _fit(terms, _Design(*observed, SAFE_MIN_NOISE), rewards, may_clip)


def _fit(terms: Terms, design: "_Design", rewards: Floats, may_clip: bool) -> Line:
    targets, (trend, noise) = rewards, design.tune(rewards)
    clipped = _huber_targets(design, rewards, trend.prior, noise) if may_clip else None
    if clipped is not None:
        targets, (trend, noise) = clipped, design.tune(clipped)
    prior, parallel = trend.prior, trend.prior.copy()
    parallel[1, 1:] = 1e-12 * noise
    return Line(
        terms,
        design.solve(targets, prior, noise),
        np.ascontiguousarray(trend.covariance),
        clipped is not None,
        targets,
        design.held_out(targets, prior, noise),
        design.held_out(targets, parallel, noise),
    )


class _Design:
    """A regression's design matrix, with ZᵀZ kept for each fold and arm so that refits are cheap.

    A `prior` holds each coefficient's variances: of what the arms share, and of their contrasts.
    """

    def __init__(
        self, terms: Floats, arms: Ints, folds: Ints, n_arms: int, min_noise: float
    ) -> None:
        self.terms, self.arms, self.folds, self.min_noise = terms, arms, folds, min_noise
        self._cells = [
            [np.flatnonzero((folds == fold) & (arms == arm)) for arm in range(n_arms)]
            for fold in range(folds.max() + 1)
        ]
        self._grams = np.array(
            [[terms[rows].T @ terms[rows] for rows in of_fold] for of_fold in self._cells]
        )

    def tune(self, targets: Floats) -> tuple[Trend, float]:
        """Return the arms' regressions on `targets`, and the noise's variance.

        The noise and the coefficients' prior are learned from the data, by empirical Bayes.
        """
        gram, moment = block_diag(*self._grams.sum(axis=0)), self._moments(targets).sum(axis=0)
        prior = first_prior(self.terms.shape[1])
        noise = max(0.3 * float(targets.var()), self.min_noise)
        for _ in range(PRIOR_UPDATES):
            trend, covariance = fit_trend(gram / noise, moment.ravel() / noise, prior)
            errors = targets - trend.at(self.terms, self.arms)
            dof = max(len(errors) - np.sum(covariance * gram) / noise, 1)
            prior, noise = trend.prior, max(float(errors @ errors / dof), self.min_noise)
        return trend, noise

    def solve(self, targets: Floats, prior: Floats, noise: float) -> Floats:
        """Return each arm's regression coefficients, fitted to all rounds: (terms, n_arms)."""
        grams, moments = self._grams.sum(axis=0), self._moments(targets).sum(axis=0)
        return _posterior_mean(grams / noise, moments / noise, prior)

    def fitted(self, targets: Floats, prior: Floats, noise: float) -> Floats:
        """Return each round's estimate for the arm that it played."""
        return np.einsum("ij,ji->i", self.terms, self.solve(targets, prior, noise)[:, self.arms])

    def held_out(self, targets: Floats, prior: Floats, noise: float) -> Floats:
        """Return each round's estimates from the other folds: (rounds, n_arms)."""
        grams, moments = self._grams / noise, self._moments(targets) / noise
        estimates = np.empty((len(targets), grams.shape[1]))
        for fold in range(len(grams)):
            seen, rows = np.arange(len(grams)) != fold, self.folds == fold
            coefficients = _posterior_mean(grams[seen].sum(0), moments[seen].sum(0), prior)
            estimates[rows] = self.terms[rows] @ coefficients
        return estimates

    def _moments(self, targets: Floats) -> Floats:
        return np.array(
            [[targets[rows] @ self.terms[rows] for rows in of_fold] for of_fold in self._cells]
        )


def _huber_targets(design: _Design, rewards: Floats, prior: Floats, noise: float) -> Floats | None:
    """Return the rewards with their residuals clipped, so that least squares gives Huber's fit.

    Return None if the tails are short or lopsided, or if the iteration does not settle.
    """
    fitted, tuned_at = design.fitted(rewards, prior, noise), np.inf
    for _ in range(MAX_HUBER_STEPS):
        errors = rewards - fitted
        threshold = huber_threshold(errors)
        if threshold is None:
            return None
        inside = np.mean(np.abs(errors) <= threshold)
        targets = fitted + np.clip(errors, -threshold, threshold) / inside
        if threshold < tuned_at / 2:  # the prior and the noise were learned from the tails
            trend, noise = design.tune(targets)
            prior, tuned_at = trend.prior, threshold
        before, fitted = fitted, design.fitted(targets, prior, noise)
        if np.abs(fitted - before).mean() < HUBER_TOLERANCE * threshold:
            return targets if tails_balance(errors, threshold, design.arms) else None
    return None


def _posterior_mean(grams: Floats, moments: Floats, prior: Floats) -> Floats:
    """Return the posterior mean of each arm's regression coefficients: (terms, n_arms).

    `grams` and `moments` are each arm's ZᵀZ and Zᵀy, over the noise's variance. It solves for the
    coefficients that all arms share, and then for each arm's departure from them.
    """
    own = np.linalg.inv(grams + np.diag(1 / prior[1]))
    left = own / prior[1][:, None]  # what an arm's own coefficients leave to the shared ones
    precision = np.diag(len(grams) / prior[0]) + (left @ grams).sum(axis=0)
    shared = np.linalg.solve(precision, np.einsum("aij,aj->i", left, moments))
    return (shared + np.einsum("aij,aj->ai", own, moments - grams @ shared)).T.copy()
