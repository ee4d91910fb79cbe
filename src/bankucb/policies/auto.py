"""AutoBandit: the policy to use when in doubt."""

from bankucb.policies.auto_knn import AutoKNN


class AutoBandit(AutoKNN):
    """A batched contextual bandit with nothing to set. Each `update` is one wave."""
