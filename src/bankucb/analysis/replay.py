"""Estimates from replays of a log, with errors that cover the replicates and the log's sampling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.analysis.naming import Entry, by_task
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, corrected_verdicts

EVEN_SPLIT = "even split"


@dataclass(frozen=True)
class Standing:
    """A contender's reward a round, and its leads over an even split and the best single arm."""

    value: Estimate
    gain: Estimate
    over_best_arm: Estimate


def is_replay(cell: CellResult) -> bool:
    return "replay_blocks" in cell.replicates[0].trace


def standing(cell: CellResult) -> Standing:
    """Estimate a policy's reward a round on a replayed log, and its lead over two simple rules.

    Those are an even split of the arms, and always playing the best single arm.
    """
    return _standing(_blocks(cell), cell)


def best_arm_name(cell: CellResult) -> str:
    return _best_arm(cell)[0]


def value_columns(cell: CellResult) -> dict[str, float]:
    """Return a log replay's columns of summary.csv, or {} if the result is not from a replay.

    They hold the mean and SE of the reward a round, and of its leads over an even split of the arms
    and over the best single arm.
    """
    if not is_replay(cell):
        return {}
    return _columns(standing(cell))


def values(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return each contender's reward a round, beside an even split's and the best single arm's."""
    rows = []
    for task, found in by_task(entries).items():
        first = found[0].cell
        even, (name, best) = _even_split(first), _best_arm(first)
        contenders = [(e.contender, _blocks(e.cell)) for e in found]
        for contender, blocks in [*contenders, (EVEN_SPLIT, even), (f"best arm: {name}", best)]:
            rows.append(
                {"task": task, "contender": contender, **_columns(_standing(blocks, first))}
            )
    return pd.DataFrame(rows)


def value_difference(cell: CellResult, other: CellResult) -> Estimate:
    """Return the paired difference in reward a round, on the replicates that both cells have."""
    shared = min(len(cell.replicates), len(other.replicates))
    return _difference(_blocks(cell)[:shared], _blocks(other)[:shared])


def value_contrasts(pairs: Sequence[tuple[Entry, Entry]]) -> pd.DataFrame:
    """Return a row for each pair, with its paired difference in reward a round and its verdict."""
    cells = [(entry.cell, other.cell) for entry, other in pairs]
    differences = [value_difference(*pair) for pair in cells]
    judged = corrected_verdicts(cells, [replace(gain, mean=-gain.mean) for gain in differences])
    rows = []
    for (entry, other), difference, columns in zip(pairs, differences, judged, strict=True):
        low, high = difference.interval()
        rows.append(
            {
                "task": entry.task,
                "contender": entry.contender,
                "baseline": other.contender,
                "difference": difference.mean,
                "low_95": low,
                "high_95": high,
                **columns,
            }
        )
    return pd.DataFrame(rows)


def arm_values(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return what each arm earns a round when everyone gets it."""
    rows = []
    for task, found in by_task(entries).items():
        for name, blocks in zip(*_arms(found[0].cell), strict=True):
            value = _estimate(blocks[None])
            rows.append({"task": task, "arm": name, "value_mean": value.mean, "value_se": value.se})
    return pd.DataFrame(rows)


def row_counts(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return how many rows each entry was offered and kept, and how often the log ran out."""
    return pd.DataFrame(
        {
            "task": entry.task,
            "contender": entry.contender,
            "log_rows": round(entry.cell.measure("log_rows")[0]),
            "offered_rows": round(entry.cell.measure("offered_rows").mean()),
            "kept_rows": round(entry.cell.measure("kept_rows").mean()),
            "ran_out": int((entry.cell.measure("kept_rows") < entry.cell["horizon"]).sum()),
        }
        for entry in entries
    )


def value_so_far(cell: CellResult) -> Floats:
    """Return the mean reward a round up to each checkpoint, as (replicates, checkpoints)."""
    return cell.measure("best_arm_value")[:, None] - cell.curves / cell.rounds


def _standing(blocks: Floats, cell: CellResult) -> Standing:
    even, best = _even_split(cell), _best_arm(cell)[1]
    return Standing(_estimate(blocks), _difference(blocks, even), _difference(blocks, best))


def _columns(found: Standing) -> dict[str, float]:
    return {
        f"{name}_{part}": getattr(estimate, part)
        for name, estimate in vars(found).items()
        for part in ("mean", "se")
    }


def _difference(blocks: Floats, others: Floats) -> Estimate:
    """Estimate the mean of `blocks - others`, taking a mere rounding error as zero.

    Two policies that play alike differ only by rounding, which must not count as a finding.
    """
    difference = blocks - others
    is_real = np.abs(difference).max() > 1e-11 * np.abs(others).max()
    return _estimate(difference if is_real else np.zeros_like(difference))


def _estimate(blocks: Floats) -> Estimate:
    """Estimate the mean of a replay's (replicates, blocks of log rows) array, with its error.

    The variance adds that between replicates to that between blocks, and Welch's rule gives the
    degrees of freedom.
    """
    margins = [blocks.mean(axis=axis) for axis in (0, 1)]
    parts = [(m.var(ddof=1) / len(m), len(m) - 1) for m in margins if len(m) > 1]
    variance = sum(part for part, _ in parts)
    dof = 1 / sum((part / variance) ** 2 / df for part, df in parts) if variance else 1
    return Estimate(float(blocks.mean()), float(np.sqrt(variance)), int(dof) + 1)


def _blocks(cell: CellResult) -> Floats:
    return np.stack([replicate.trace["replay_blocks"] for replicate in cell.replicates])


def _arms(cell: CellResult) -> tuple[list[str], Floats]:
    trace = cell.replicates[0].trace
    return trace["replay_arm_names"].tolist(), trace["replay_arm_blocks"]


def _even_split(cell: CellResult) -> Floats:
    return _arms(cell)[1].mean(axis=0, keepdims=True)


def _best_arm(cell: CellResult) -> tuple[str, Floats]:
    names, blocks = _arms(cell)
    best = int(blocks.mean(axis=1).argmax())
    return names[best], blocks[[best]]
