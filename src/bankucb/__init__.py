"""Batched contextual bandits. The names below are the public Python interface."""

from bankucb._support.moved import keep_old_paths as _keep_old_paths
from bankucb.environments.base import Environment, Episode, Streams
from bankucb.errors import InputError
from bankucb.policies.auto_knn import AutoKNN
from bankucb.policies.bank_ucb import BaNkUCB
from bankucb.policies.base import Policy
from bankucb.policies.basedb import BaSEDB
from bankucb.policies.shared.scoring import Explanation

__all__ = [
    "AutoKNN",
    "BaNkUCB",
    "BaSEDB",
    "Environment",
    "Episode",
    "Explanation",
    "InputError",
    "Policy",
    "Streams",
]

_keep_old_paths()
