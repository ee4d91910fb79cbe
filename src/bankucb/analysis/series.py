"""The numbers behind line and dot figures, with a row for each point and its band."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats
from bankucb.analysis.naming import Entry
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import BAND_WIDTH, differences, mean_and_se, windowed_rate

CURVE_POINTS = 250
BAND_NOTE = "Lines are means over replicates, and bands are ± 1.96 SE."

Samples = Callable[[CellResult], Floats]  # a value, or a curve, for each replicate


def final_regret(cell: CellResult) -> Floats:
    return cell.regret


def cumulative_regret(cell: CellResult) -> Floats:
    return cell.curves


def cumulative_error(cell: CellResult) -> Floats:
    return cell.curves / cell.rounds


def windowed_error(window: int) -> Samples:
    return lambda cell: windowed_rate(cell.rounds, cell.curves, window)


def over_rounds(entries: Sequence[Entry], curves: Samples) -> pd.DataFrame:
    """Return each entry's mean curve and band, at its batch ends and up to CURVE_POINTS rounds."""
    frames = []
    for entry in entries:
        rounds = entry.cell.rounds
        batch_end = np.isin(rounds, entry.cell.info.boundaries[:-1])
        kept = batch_end.copy()
        kept[np.linspace(0, len(rounds) - 1, CURVE_POINTS).round().astype(int)] = True
        band = _band(curves(entry.cell)[:, kept])
        columns = {**_names(entry), "round": rounds[kept], **band, "batch_end": batch_end[kept]}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def over_key(entries: Sequence[Entry], key: str, samples: Samples = final_regret) -> pd.DataFrame:
    """Return a row for each result: its value of config `key`, and its samples' mean and band."""
    frame = by_contender(entries, samples)
    frame.insert(3, key, [entry.cell[key] for entry in entries])
    return frame


def by_contender(entries: Sequence[Entry], samples: Samples = final_regret) -> pd.DataFrame:
    """Return a row for each entry, with the mean of its samples and a band."""
    return pd.DataFrame(_row(entry, samples(entry.cell)) for entry in entries)


def paired_differences(pairs: Sequence[tuple[Entry, Entry]]) -> pd.DataFrame:
    """Return a row for each pair, with the mean difference in final regret and a band."""
    return pd.DataFrame(_row(entry, differences(entry.cell, other.cell)) for entry, other in pairs)


def _row(entry: Entry, samples: Floats) -> dict[str, object]:
    return {**_names(entry), **{name: float(value) for name, value in _band(samples).items()}}


def _names(entry: Entry) -> dict[str, str]:
    return {"task": entry.task, "contender": entry.contender, "algorithm": entry.cell.option}


def _band(samples: Floats) -> dict[str, Floats]:
    mean, se = mean_and_se(samples)
    return {"mean": mean, "se": se, "low": mean - BAND_WIDTH * se, "high": mean + BAND_WIDTH * se}
