"""A running check of approximate search against exact search, on a sample of the decisions."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints


@dataclass
class SpotCheck:
    decisions: int = 0
    queries: int = 0  # one a decision and arm
    exact_queries: int = 0
    checked_decisions: int = 0
    agreed_decisions: int = 0
    true_neighbors: int = 0
    found_neighbors: int = 0

    def count(self, by_exact: Bools, every: int) -> Ints:
        """Count a batch, (n_arms, n), and give the rows to check: each `every`th decision."""
        n_rows = by_exact.shape[1]
        sample = np.arange(-self.decisions % every, n_rows, every)
        self.decisions += n_rows
        self.queries += by_exact.size
        self.exact_queries += int(by_exact.sum())
        return sample

    def check_decisions(self, arms: Ints, exact_scores: Floats) -> None:
        """A decision agrees if its arm has the largest exact score, alone or in a tie."""
        played = exact_scores[np.arange(len(arms)), arms]
        self.checked_decisions += len(arms)
        self.agreed_decisions += int((played == exact_scores.max(axis=1)).sum())

    def check_neighbors(self, n_found: Ints, n_true: Ints) -> None:
        self.true_neighbors += int(n_true.sum())
        self.found_neighbors += int(np.minimum(n_found, n_true).sum())

    def figures(self) -> dict[str, float]:
        if not self.decisions:
            return {}
        recall = self.found_neighbors / self.true_neighbors if self.true_neighbors else 1.0
        return {
            "exact_share": self.exact_queries / self.queries,
            "index_agreement": self.agreed_decisions / self.checked_decisions,
            "index_recall": recall,
        }
