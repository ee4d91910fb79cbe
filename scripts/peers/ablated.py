"""AutoBandit or AutoKNN with one part switched off."""

from dataclasses import replace
from typing import Any

from bankucb.errors import check_choice
from bankucb.policies.auto import AutoBandit
from bankucb.policies.auto_knn import AutoKNN

CHANGES: dict[str, dict[str, Any]] = {
    "exploration": {"trials": 0.0},
    "trend": {"max_coefficients": 0},
    "other_arms": {"other_neighbors": 0},
    "pooling": {"pools": False},
    "whitening": {"max_components": 0},
    "screening": {"screens": False},
    "relevance": {"screens": False, "weight_deviation": 0.01},
}
BLEND_CHANGES: dict[str, dict[str, Any]] = {
    "means": {"members": ("local", "trees", "one_winner", "line")},
    "local": {"members": ("means", "trees", "one_winner", "line")},
    "trees": {"members": ("means", "local", "line")},
    "one_winner": {"members": ("means", "local", "trees", "line")},
    "line": {"members": ("means", "local", "trees", "one_winner")},
    "weights": {"learns_weights": False},
    "modifiers": {"modifiers": False},
    "levels": {"levels": False},
    "fading": {"drops_contradicted": False},
    "thompson": {"thompson": 0.0},
    "exploration": {"trials": 0.0},
}


class AblatedAutoBandit(AutoBandit):
    def __init__(self, n_arms: int, seed: int, without: str) -> None:
        super().__init__(n_arms, seed)
        self.without = check_choice("without", without, BLEND_CHANGES)
        self._design = replace(self._design, **BLEND_CHANGES[without])


class AblatedAutoKNN(AutoKNN):
    def __init__(self, n_arms: int, seed: int, without: str) -> None:
        super().__init__(n_arms, seed)
        self.without = check_choice("without", without, CHANGES)
        self._design = replace(self._design, **CHANGES[without])
