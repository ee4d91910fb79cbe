"""Batched contextual bandits. The names below are the public Python interface.

Each is imported at its first use, so that a policy alone never loads pandas or the plotting stack.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from bankucb._support.imports import watch_imports as _watch_imports
from bankucb._support.moved import keep_old_paths as _keep_old_paths

if TYPE_CHECKING:
    from bankucb.campaign.assign.api import assign
    from bankucb.campaign.evaluate.api import evaluate
    from bankucb.campaign.plan.api import plan
    from bankucb.environments.base import Environment, Episode, Streams
    from bankucb.errors import InputError
    from bankucb.pipeline.api.compare import compare
    from bankucb.pipeline.api.results import load
    from bankucb.policies.auto import AutoBandit
    from bankucb.policies.auto_knn import AutoKNN
    from bankucb.policies.bank_ucb import BaNkUCB
    from bankucb.policies.base import Policy
    from bankucb.policies.basedb import BaSEDB
    from bankucb.policies.shared.scoring import Explanation, PolicyTags, ScoringPolicy
    from bankucb.warnings import BankucbWarning

__version__ = "0.3.0"

__all__ = [
    "AutoBandit",
    "AutoKNN",
    "BaNkUCB",
    "BaSEDB",
    "BankucbWarning",
    "Environment",
    "Episode",
    "Explanation",
    "InputError",
    "Policy",
    "PolicyTags",
    "ScoringPolicy",
    "Streams",
    "assign",
    "compare",
    "evaluate",
    "load",
    "plan",
]

# The module that defines each public name.
_HOMES = {
    "AutoBandit": "policies.auto",
    "AutoKNN": "policies.auto_knn",
    "BaNkUCB": "policies.bank_ucb",
    "BaSEDB": "policies.basedb",
    "BankucbWarning": "warnings",
    "Environment": "environments.base",
    "Episode": "environments.base",
    "Explanation": "policies.shared.scoring",
    "InputError": "errors",
    "Policy": "policies.base",
    "PolicyTags": "policies.shared.scoring",
    "ScoringPolicy": "policies.shared.scoring",
    "Streams": "environments.base",
    "assign": "campaign.assign.api",
    "compare": "pipeline.api.compare",
    "evaluate": "campaign.evaluate.api",
    "load": "pipeline.api.results",
    "plan": "campaign.plan.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bankucb' has no attribute {name!r}")
    return getattr(_import_module(f"bankucb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_watch_imports()
_keep_old_paths()
