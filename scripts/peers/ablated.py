"""AutoKNN with one part switched off."""

from dataclasses import replace
from typing import Any

from bankucb.errors import check_choice
from bankucb.policies.auto_knn import AutoKNN

CHANGES: dict[str, dict[str, Any]] = {
    "exploration": {"trials": 0.0},
    "trend": {"most_coefficients": 0},
    "other_arms": {"other_neighbors": 0},
    "pooling": {"pools": False},
    "whitening": {"most_components": 0},
    "screening": {"screens": False},
    "relevance": {"screens": False, "weight_freedom": 0.01},
}


class AblatedAutoKNN(AutoKNN):
    def __init__(self, n_arms: int, seed: int, without: str) -> None:
        super().__init__(n_arms, seed)
        self.without = check_choice("without", without, CHANGES)
        self._design = replace(self._design, **CHANGES[without])
