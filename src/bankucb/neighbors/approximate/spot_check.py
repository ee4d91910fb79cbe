"""A running check of approximate search against exact search, on a sample of the decisions."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints


@dataclass
class SpotCheck:
    """Running counts of the queries made, and of how well the checked ones match exact search."""

    decisions: int = 0
    queries: int = 0  # one for each decision and arm
    exact_queries: int = 0
    checked_decisions: int = 0
    agreed_decisions: int = 0
    true_neighbors: int = 0
    found_neighbors: int = 0

    def count(self, by_exact: Bools, every: int) -> Ints:
        """Count a batch's queries, and return one row in `every` to compare with exact search.

        `by_exact` is (n_arms, n_rows), and marks the queries that exact search answered.
        """
        n_rows = by_exact.shape[1]
        sample = np.arange(-self.decisions % every, n_rows, every)
        self.decisions += n_rows
        self.queries += by_exact.size
        self.exact_queries += int(by_exact.sum())
        return sample

    def check_decisions(self, arms: Ints, exact_scores: Floats) -> None:
        """Count the decisions checked, and those in which exact search would choose the same arm.

        A played arm agrees if it has the largest of its row's `exact_scores`, alone or in a tie.
        """
        played = exact_scores[np.arange(len(arms)), arms]
        self.checked_decisions += len(arms)
        self.agreed_decisions += int((played == exact_scores.max(axis=1)).sum())

    def check_neighbors(self, n_found: Ints, n_true: Ints) -> None:
        """Count the true neighbours, and those of them that approximate search found."""
        self.true_neighbors += int(n_true.sum())
        self.found_neighbors += int(np.minimum(n_found, n_true).sum())

    def figures(self) -> dict[str, float]:
        """Return measures of how well approximate search matched exact search, or {} before any.

        They are the share of queries left to exact search, the share of checked decisions on which
        the two agree, and the share of true neighbours found.
        """
        if not self.decisions:
            return {}
        recall = self.found_neighbors / self.true_neighbors if self.true_neighbors else 1.0
        return {
            "exact_share": self.exact_queries / self.queries,
            "index_agreement": self.agreed_decisions / self.checked_decisions,
            "index_recall": recall,
        }
