"""Finding the cells whose results may come from a mistake in a user's code, and what to change."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from bankucb._support.text import prose_list
from bankucb.analysis.display import contender_name
from bankucb.analysis.naming import policy_names, task_names
from bankucb.analysis.report.phrases import some_of
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate
from bankucb.pipeline.planning.cells import Cell
from bankucb.pipeline.replicate import evidence
from bankucb.warnings import RunWarning

# The chance that a run of fair policies is told that one of them beats uniform play.
_FALSE_ALARM_RATE = 0.001
_SHUFFLE = "Set environment.shuffle_arms=true, or break ties at random."
_FRESH_STATE = "Create all that it learns anew in __init__."


@dataclass(frozen=True)
class _Fault:
    """One problem with a user's policy or environment."""

    subject: str  # the policy or the environment
    message: str  # what follows the subject and the tasks, in the warning
    doubt: str = ""  # a few words for the finding. With none, the result stands


def with_doubts(
    results: Sequence[CellResult], cells: Sequence[Cell]
) -> tuple[list[CellResult], list[RunWarning]]:
    """Mark the results that a mistake in a user's code may explain, and return all with warnings.

    There is one warning for each problem, such as a policy that learns across replicates.
    """
    planned = {cell.info.key: cell for cell in cells}
    checked = {r.info.key for r in results if evidence.HEAD_START in r.replicates[0].trace}
    level = _FALSE_ALARM_RATE / max(len(checked), 1)
    # A leak may not show once a policy has learned all there is, so one cell's counts for all.
    leaks = {_code_of(result): names for result in results if (names := _leaked(result))}
    tasks, policies = task_names(results), policy_names(results)
    tasks_of: dict[_Fault, dict[str, None]] = defaultdict(dict)
    judged = []
    for result in results:
        cell, policy = planned[result.info.key], contender_name(policies[result])
        faults = list(_faults(result, cell, policy, leaks.get(_code_of(result)), level))
        for fault in faults:
            tasks_of[fault][tasks[result]] = None
        if doubts := [fault.doubt for fault in faults if fault.doubt]:
            info = replace(result.info, config=result.info.config | {"doubts": doubts})
            result = CellResult(info, result.replicates)
        judged.append(result)
    return judged, [
        RunWarning(f"On {some_of(names, 'task')}, {fault.subject} {fault.message}", fault.doubt)
        for fault, names in tasks_of.items()
    ]


def _faults(
    result: CellResult, cell: Cell, policy: str, leaked: list[str] | None, level: float
) -> Iterator[_Fault]:
    """Yield the signs of a mistake in one cell's policy or environment, each with its advice.

    They are unseeded randomness, state kept between replicates, and a first batch that differs from
    uniform play at significance `level`. `leaked` names the variables that the policy keeps.
    """
    if cell.randomness_fault:
        yield _Fault(
            f"{type(cell.job.environment).__name__}.draw",
            f"{cell.randomness_fault}. The intervals and tests are then wrong. Draw everything "
            "from streams.instance, streams.contexts and streams.noise, and keep no generator.",
            "the environment does not draw from its streams",
        )
    first = result.replicates[0].trace
    if leaked:
        yield _Fault(
            policy,
            f"carries what it learns from one replicate to the next, in {prose_list(leaked)}. "
            + _FRESH_STATE,
            f"it goes on learning across replicates, in {prose_list(leaked)}",
        )
        return
    if not first.get(evidence.REPEATS, True):
        yield _Fault(
            policy,
            "plays one replicate differently the second time, on the same draws and seed. It may "
            f"keep something between replicates, or have unseeded randomness. {_FRESH_STATE} Take "
            "a `seed` argument, and draw all randomness from that.",
            "it plays the same replicate differently each time",
        )
    elif first.get(evidence.UNSEEDED, False):
        yield _Fault(
            policy,
            "draws from a generator that its seed does not fix, so its results will not repeat. "
            "Take a `seed` argument, and make the generator from it in __init__.",
        )
    if growing := list(map(str, first.get(evidence.GROWING, ()))):
        yield _Fault(
            policy,
            f"adds to {prose_list(growing)} in every replicate. That changed no decision in a "
            "test, so it may be only a log. If the policy reads it, create it anew in __init__.",
        )
    lead = _significant_head_start(result, cell.job.shuffle_arms, level)
    if lead > 0:
        shared = list(map(str, first.get(evidence.SHARED, ())))
        yield _head_start_fault(policy, shared, cell.job.shuffle_arms)
    elif lead < 0 and not cell.job.shuffle_arms:
        yield _Fault(
            policy,
            "does worse than uniform play before it has seen any reward, which flatters its "
            f"rivals. It may favour an arm by its number, as argmax does among ties. {_SHUFFLE}",
        )


def _head_start_fault(policy: str, shared: Sequence[str], is_shuffled: bool) -> _Fault:
    """Return the warning and advice for a policy that beats uniform play before any reward.

    `shared` names the variables that the policy keeps between replicates.
    """
    message = "beats uniform play before it has seen any reward."
    doubt = "it beats uniform play before any reward"
    if not is_shuffled:
        message += f" It may favour a good arm by its number, as argmax does among ties. {_SHUFFLE}"
        doubt += "; try environment.shuffle_arms=true"
    if shared:
        message += f" It keeps {prose_list(shared)} between replicates. {_FRESH_STATE}"
    elif is_shuffled:
        message += " The arms are shuffled, so it must see the rewards or the means some other way."
    return _Fault(policy, message, doubt)


def _significant_head_start(result: CellResult, is_shuffled: bool, level: float) -> float:
    """Return the first batch's mean lead over uniform play, or 0 if it could be chance."""
    first = result.replicates[0].trace
    if evidence.HEAD_START not in first or len(result.replicates) < 2:
        return 0.0
    leads, *deviations = np.array([r.trace[evidence.HEAD_START] for r in result.replicates]).T
    by_round, by_batch = np.linalg.norm(deviations, axis=1) / len(leads)
    # A policy that draws one arm for a whole batch may be lucky in all of a few replicates.
    may_be_lucky = is_shuffled or first.get(evidence.SEED_MATTERS, False)
    chance_se, lead = max(by_round, by_batch) if may_be_lucky else by_round, Estimate.of(leads)
    if not chance_se:
        return 0.0
    # Both tests must agree. The t test allows for instances that differ, and the z test for leads
    # that are all alike by chance.
    p_values = lead.p_value / 2, ndtr(-abs(lead.mean) / chance_se)
    return lead.mean if max(p_values) < level else 0.0


def _leaked(result: CellResult) -> list[str]:
    """Return the names of the variables that a policy carried from one play to the next.

    The list is empty if playing the same replicate again gave the same decisions.
    """
    first = result.replicates[0].trace
    return [] if first.get(evidence.REPEATS, True) else first[evidence.SHARED].tolist()


def _code_of(result: CellResult) -> tuple[str, str]:
    """Return the algorithm's name and `_target_`, which identify a policy across cells."""
    return result["algorithm"], result.info.config["algorithm"]["_target_"]
