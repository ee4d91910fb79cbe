"""The reproduction's numbers: ours beside the paper's, and one index against the other."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import (
    Estimate,
    equivalent,
    paired_difference,
    ratio,
    unless_in_doubt,
    verdict,
)
from bankucb.analysis.summaries import same_settings

INDEX_TOLERANCE = 0.03

# Final values read from the vector figures of the May 2025 preprint: BaNk-UCB, then BaSEDB.
PLOTTED = {
    ("bumps", 2): (545, 1884),
    ("bumps", 3): (621, 1638),
    ("bumps", 4): (500, 716),
    ("bumps", 5): (410, 475),
    ("cones", 2): (488, 3320),
    ("cones", 3): (808, 3696),
    ("cones", 4): (1206, 8768),
    ("cones", 5): (1706, 4171),
    ("rice", 7): (0.341, 0.499),
    ("occupancy", 5): (0.077, 0.308),
    ("eeg", 14): (0.375, 0.471),
}


def without_control(cells: Sequence[CellResult]) -> list[CellResult]:
    """Return the cells without those on the exact index, if pynndescent ran too.

    The exact index is then only the control, and stays out of the figures.
    """
    controlled = {"exact", "nndescent"} <= {cell["index"] for cell in cells}
    return [cell for cell in cells if not (controlled and cell["index"] == "exact")]


def against_basedb(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return a row for each BaNk-UCB cell that has a BaSEDB cell on the same task and batches."""
    frame = pd.DataFrame(
        _against_basedb(ours, baseline)
        for task in by_task(entries).values()
        for ours in task
        for baseline in task
        if (ours.cell["algorithm"], baseline.cell["algorithm"]) == ("bank_ucb", "basedb")
        and ours.cell.info.boundaries == baseline.cell.info.boundaries
    )
    just_one = len(frame) and frame["contender"].nunique() == 1
    return frame.drop(columns="contender") if just_one else frame


def index_control(cells: Sequence[CellResult]) -> pd.DataFrame:
    """Return a row for each pynndescent cell that has a matching cell on the exact index."""
    entries = arrange([cell for cell in cells if cell.info.uses_index], leave_out=("index",))
    return pd.DataFrame(
        _against_exact(entry, control.cell)
        for task in by_task(entries).values()
        for entry in task
        for control in task
        if (entry.cell["index"], control.cell["index"]) == ("nndescent", "exact")
        and same_settings(entry.cell, control.cell, but_for="index")
    )


def _against_basedb(ours: Entry, baseline: Entry) -> dict[str, object]:
    cell = ours.cell
    unit = cell["horizon"] if cell.info.regret_is_error else 1
    first, second = Estimate.of(cell.regret / unit), Estimate.of(baseline.cell.regret / unit)
    difference = paired_difference(cell, baseline.cell)
    low, high = difference.interval()
    task = cell["dataset"] or cell["environment"], cell["dim"]
    plotted = PLOTTED.get(task, (np.nan, np.nan))
    return {
        "task": ours.task,
        "contender": ours.contender,
        "bank_ucb": first.mean,
        "bank_ucb_se": first.se,
        "basedb": second.mean,
        "basedb_se": second.se,
        "plotted_bank_ucb": plotted[0],
        "plotted_basedb": plotted[1],
        "low_95": low / unit,
        "high_95": high / unit,
        "verdict": unless_in_doubt(verdict(difference), cell, baseline.cell),
    }


def _against_exact(entry: Entry, control: CellResult) -> dict[str, object]:
    cell = entry.cell
    difference = paired_difference(cell, control)
    low, high = difference.interval()
    shares = {name: cell.measure(name) for name in ("index_agreement", "exact_share")}
    return {
        "task": entry.task,
        "contender": entry.contender,
        "nndescent": cell.regret.mean(),
        "exact": control.regret.mean(),
        "difference": difference.mean,
        "low_95": low,
        "high_95": high,
        "percent": 100 * ratio(difference.mean, control.regret.mean()),
        "agrees": equivalent(cell, control, INDEX_TOLERANCE),
        **{name: found.mean() if len(found) else np.nan for name, found in shares.items()},
    }
