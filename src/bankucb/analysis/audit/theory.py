"""The numbers of the studies of the paper's theory: the rate, the batches and the bound."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb.analysis.audit.verdicts import FACTOR, Check, at_most, is_judged
from bankucb.analysis.naming import Entry, arrange
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, log_log_slope, ratio
from bankucb.analysis.summaries import baseline_pairs
from bankucb.schedules import gamma, regret_exponent

COVERAGE = 0.99
NOT_LIPSCHITZ = ("bumps",)
# Both of the rate study's environments have gaps that grow linearly from zero, unless they say not.
DEFAULT_MARGIN = 1.0


@dataclass(frozen=True)
class Growth:
    """How one contender's regret grows with the horizon T, as log-log slopes."""

    entry: Entry
    slope: Estimate
    less_logs: Estimate  # of regret / (ln T)^γ
    last_three_less_logs: float
    theory: float


def growths(entries: Sequence[Entry]) -> list[Growth]:
    """One for each task and contender with three horizons or more, and regret at all of them."""
    lines = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.cell["horizon"]):
        lines[entry.task, entry.contender].append(entry)
    return [
        _growth(line)
        for line in lines.values()
        if len(line) >= 3 and all(entry.cell.regret.all() for entry in line)
    ]


def slope_table(found: Sequence[Growth]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "task": growth.entry.task,
            "contender": growth.entry.contender,
            "slope": growth.slope.mean,
            **dict(zip(("low_95", "high_95"), growth.slope.interval(), strict=True)),
            "slope_less_logs": growth.less_logs.mean,
            "last_three_less_logs": growth.last_three_less_logs,
            "theory": growth.theory,
        }
        for growth in found
    )


def slope_checks(found: Sequence[Growth]) -> list[Check]:
    """With the logarithm divided out, the slope is at most the theorem's exponent."""
    return [
        Check("slope", f"{growth.theory:.2f}", growth.entry.task, growth.less_logs.mean, excess)
        for growth in found
        if is_judged(growth.entry)
        for excess in [replace(growth.less_logs, mean=growth.less_logs.mean - growth.theory)]
    ]


def batch_checks(cells: Sequence[CellResult]) -> list[Check]:
    """⌈log₂ log₂ T⌉ batches cost at most FACTOR times sequential play."""
    return [
        Check("batches", str(entry.cell["batches"]), entry.task, *at_most(FACTOR, entry, other))
        for entry, other in baseline_pairs(arrange(cells), "sequential")
        if is_judged(entry)
        and entry.cell["batches"] == math.ceil(math.log2(math.log2(max(entry.cell["horizon"], 3))))
    ]


def with_printed_bonus(entries: Sequence[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry.cell.info.config["algorithm"].get("bonus") == 1]


def bound_applies(entry: Entry) -> bool:
    """The paper promises coverage only where the means are Lipschitz."""
    return is_judged(entry) and entry.cell["environment"] not in NOT_LIPSCHITZ


def coverage_checks(entries: Sequence[Entry]) -> list[Check]:
    """The UCB is at or above the true mean more than COVERAGE of the time."""
    return [
        Check("coverage", f"{COVERAGE:.0%}", e.task, share.mean(), Estimate.of(COVERAGE - share))
        for e in entries
        for share in [e.cell.measure("ucb_coverage")]
    ]


def coverage_table(entries: Sequence[Entry]) -> pd.DataFrame:
    rows = []
    for entry in entries:
        names = ("ucb_coverage", "ucb_width", "estimate_error")
        means = {name: entry.cell.measure(name).mean() for name in names}
        spare = ratio(means["ucb_width"], means["estimate_error"])
        rows.append({"task": entry.task, **means, "width_over_error": spare})
    return pd.DataFrame(rows)


def _growth(line: list[Entry]) -> Growth:
    cells = [entry.cell for entry in line]
    dim, batches = cells[0]["dim"], cells[0]["batches"]
    alpha = cells[0].info.config["environment"].get("alpha", DEFAULT_MARGIN)
    horizons = np.array([cell["horizon"] for cell in cells], float)
    less_logs = [cell.regret / math.log(cell["horizon"]) ** gamma(dim, alpha) for cell in cells]
    return Growth(
        entry=line[0],
        slope=log_log_slope(horizons, [cell.regret for cell in cells]),
        less_logs=log_log_slope(horizons, less_logs),
        last_three_less_logs=log_log_slope(horizons[-3:], less_logs[-3:]).mean,
        theory=regret_exponent(batches, dim, alpha),
    )
