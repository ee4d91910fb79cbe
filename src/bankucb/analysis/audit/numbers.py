"""The checks and tables of the audit's studies, worked out from their cells.

The tuning study's cells are in conf/tuning.yaml. A cell's own settings say which of its sweeps the
cell belongs to, so any part of that study can run alone.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.analysis.audit.verdicts import FACTOR, Check, alike, at_most, is_judged
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.results import CellResult, setting_text
from bankucb.analysis.statistics import (
    Estimate,
    geometric_mean,
    log_log_slope,
    paired_difference,
    ratio,
    unless_in_doubt,
    verdict,
)
from bankucb.analysis.summaries import baseline_pairs
from bankucb.environments.base import UNIT_REWARD_SIGMA
from bankucb.schedules import gamma, regret_exponent

BINNING = ("basedb", "basedb_tuned", "ucbogram")
COVERAGE = 0.99
NOT_LIPSCHITZ = ("bumps",)
# The margin exponent where a config gives none. The rate study's gaps grow linearly from zero.
DEFAULT_MARGIN = 1.0
USUAL_NOISE = 0.1


def binning_checks(entries: Sequence[Entry], kind: str = "binning") -> list[Check]:
    """Return checks that BaNk-UCB's regret is below each binning policy's, task by task."""
    return [
        Check(kind, rival, ours.task, *at_most(1, ours, other))
        for rival in BINNING
        for other, ours in baseline_pairs(entries, "bank_ucb")
        if other.cell["algorithm"] == rival
    ]


def by_schedule(cells: Sequence[CellResult]) -> list[Entry]:
    """Return the results with task and policy names, naming BaNk-UCB by its schedule alone."""
    return [replace(e, contender=e.contender.removeprefix("bank_ucb, ")) for e in arrange(cells)]


def schedule_checks(entries: Sequence[Entry]) -> list[Check]:
    """Compare BaNk-UCB's mean regret on each batch schedule with that on the `minimax` schedule.

    Return a `Check` for each, of whether neither regret is over FACTOR times the other. The
    schedules `auto` and `sequential` are left out.
    """
    return [
        Check("schedule", entry.contender, entry.task, *alike(entry, other))
        for entry, other in baseline_pairs(entries, "minimax")
        if is_judged(entry) and entry.cell["schedule"] not in ("auto", "sequential")
    ]


def first_batch_share(cell: CellResult) -> Floats:
    return cell.measure("first_batch_regret") / np.where(cell.regret > 0, cell.regret, np.inf)


def dimension_checks(cells: Sequence[CellResult]) -> list[Check]:
    """Return tests that BaNk-UCB's mean regret grows little when a task gets more dimensions.

    It must be at most FACTOR times the mean regret on the same task in the fewest dimensions.
    """
    checks = []
    for task in by_task(filter(is_judged, arrange(cells, leave_out=("dim",)))).values():
        min_dim = min(entry.cell["dim"] for entry in task)
        lowest = {entry.contender: entry for entry in task if entry.cell["dim"] == min_dim}
        checks += [
            Check("dimension", "", f"{e.task}, d={e.cell['dim']}", *at_most(FACTOR, e, other))
            for e in task
            if e.cell["dim"] > min_dim and (other := lowest.get(e.contender))
        ]
    return checks


def ablation(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return a table of each policy's mean regret as a ratio to BaNk-UCB's as published.

    A row has the geometric mean and the worst of its ratios over tasks, and its wins, ties and
    losses. The reference is BaNk-UCB on the `published` batch schedule.
    """
    paper = {
        entry.task: entry
        for entry in entries
        if (entry.cell["algorithm"], entry.cell["schedule"]) == ("bank_ucb", "published")
    }
    pairs = [(e, paper[e.task]) for e in entries if e.task in paper and e is not paper[e.task]]
    rows = []
    for contender in dict.fromkeys(entry.contender for entry, _ in pairs):
        own = [(e.cell, other.cell) for e, other in pairs if e.contender == contender]
        ratios = np.array([ratio(cell.regret.mean(), other.regret.mean()) for cell, other in own])
        alpha = 0.05 / len(pairs)
        verdicts = [unless_in_doubt(verdict(paired_difference(*p), alpha), *p) for p in own]
        counts = {word: verdicts.count(word) for word in ("better", "tie", "worse")}
        summary = {"geometric_mean_ratio": geometric_mean(ratios), "worst_ratio": ratios.max()}
        rows.append({"contender": contender, **summary, **counts})
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Growth:
    """How one contender's regret grows with the horizon T, as log-log slopes."""

    entry: Entry
    slope: Estimate
    less_logs: Estimate  # of regret / (ln T)^γ
    last_three_less_logs: float
    theory: float


def growths(entries: Sequence[Entry]) -> list[Growth]:
    """Return the growth of each contender and task with 3 or more horizons and no zero regret."""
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
    """Return tests that BaNk-UCB's regret grows with the horizon no faster than the theorem says.

    Each compares the theorem's exponent with the log-log slope of regret, after dividing regret by
    the theorem's logarithmic factor.
    """
    return [
        Check("slope", f"{growth.theory:.2f}", growth.entry.task, growth.less_logs.mean, excess)
        for growth in found
        if is_judged(growth.entry)
        for excess in [replace(growth.less_logs, mean=growth.less_logs.mean - growth.theory)]
    ]


def batch_checks(cells: Sequence[CellResult]) -> list[Check]:
    """Return tests that ⌈log₂ log₂ T⌉ batches add little to BaNk-UCB's mean regret.

    It must be at most FACTOR times the mean regret of learning after every round.
    """
    return [
        Check("batches", str(entry.cell["batches"]), entry.task, *at_most(FACTOR, entry, other))
        for entry, other in baseline_pairs(arrange(cells), "sequential")
        if is_judged(entry)
        and entry.cell["batches"] == math.ceil(math.log2(math.log2(max(entry.cell["horizon"], 3))))
    ]


def with_printed_bonus(entries: Sequence[Entry]) -> list[Entry]:
    """Return the results whose exploration bonus is the paper's own, with a multiplier of 1."""
    return [entry for entry in entries if entry.cell.info.config["algorithm"].get("bonus") == 1]


def bound_applies(entry: Entry) -> bool:
    """Return whether the paper promises coverage here: for BaNk-UCB, on Lipschitz means."""
    return is_judged(entry) and entry.cell["environment"] not in NOT_LIPSCHITZ


def coverage_checks(entries: Sequence[Entry]) -> list[Check]:
    """Return tests that the UCB is at or above the true mean in over a share COVERAGE of cases."""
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
        width_ratio = ratio(means["ucb_width"], means["estimate_error"])
        rows.append({"task": entry.task, **means, "width_over_error": width_ratio})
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


@dataclass(frozen=True)
class Setting:
    """A config key that the tuning study varies, with its symbol and its default."""

    key: str
    symbol: str
    default: float | str | None  # None is the environment's true σ

    def default_in(self, cell: CellResult) -> float | str | None:
        return true_sigma(cell) if self.default is None else self.default


SETTINGS = (
    Setting("algorithm.lipschitz", "L", 1.0),
    Setting("algorithm.sigma", "σ", None),
    Setting("schedule.alpha", "α", 0.5),
    Setting("environment.scaling", "scaling", "robust"),
)


def true_sigma(cell: CellResult) -> float | None:
    """Return the noise level that `algorithm.sigma=null` stands for, if the config gives it."""
    environment = cell.info.config["environment"]
    zero_or_one = (
        cell.info.regret_is_error
        or environment.get("noise") == "bernoulli"
        or cell["environment"] == "triangles"
    )
    return UNIT_REWARD_SIGMA if zero_or_one else environment.get("sigma")


def sweep_of(setting: Setting, cells: Sequence[CellResult]) -> list[CellResult]:
    """Return the cells that differ from another in this setting alone, one for each value."""
    lines: dict[tuple, dict[object, CellResult]] = defaultdict(dict)
    for cell in cells:
        labels = cell.info.labels
        rest = tuple(
            value for key, value in labels.items() if key not in (setting.key, "experiment")
        )
        if cell[setting.key] is None:
            filled = labels | {setting.key: setting.default_in(cell)}
            cell = replace(cell, info=replace(cell.info, labels=filled))
        lines[rest].setdefault(cell[setting.key], cell)
    return [cell for line in lines.values() if len(line) > 1 for cell in line.values()]


def setting_checks(setting: Setting, sweep: Sequence[CellResult]) -> list[Check]:
    """Return tests that changing one setting keeps mean regret near that at its default.

    Near means that neither regret is over FACTOR times the other. A sweep that lacks the default
    gives no tests.
    """
    key, symbol = setting.key, setting.symbol
    return [
        Check(
            "setting",
            symbol,
            f"{entry.task}, {symbol} = {setting_text(entry.cell[key])}",
            *alike(entry, usual),
        )
        for task in by_task(filter(is_judged, arrange(sweep, leave_out=(key,)))).values()
        for usual in task
        for entry in task
        if usual.cell[key] == setting.default_in(usual.cell) != entry.cell[key]
        and entry.contender == usual.contender
    ]


def with_more_noise(cells: Sequence[CellResult]) -> list[CellResult]:
    """Return the cells with more than the usual noise and every setting at its default."""
    return [
        cell
        for cell in cells
        if (cell.info.config["environment"].get("sigma") or 0) > USUAL_NOISE
        and all(cell[setting.key] in (None, setting.default) for setting in SETTINGS)
    ]
