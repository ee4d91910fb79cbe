"""The numbers behind line figures: a row a point, with its band."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bankucb.analysis.naming import Entry
from bankucb.analysis.statistics import BAND_WIDTH, mean_and_se, windowed_rate
from bankucb.arrays import Floats
from bankucb.results import CellResult

CURVE_POINTS = 250
BAND_NOTE = "Lines are means over replicates, and bands are ± 1.96 SE."


def cumulative_regret(cell: CellResult) -> Floats:
    return cell.curves


def cumulative_error(cell: CellResult) -> Floats:
    return cell.curves / cell.rounds


def windowed_error(window: int) -> Callable[[CellResult], Floats]:
    return lambda cell: windowed_rate(cell.rounds, cell.curves, window)


def over_rounds(entries: Sequence[Entry], curves: Callable[[CellResult], Floats]) -> pd.DataFrame:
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


def over_key(
    entries: Sequence[Entry], key: str, samples: Callable[[CellResult], Floats] | None = None
) -> pd.DataFrame:
    """Final regret, or other samples, against a label that `arrange` left out of the names."""
    rows = []
    for entry in entries:
        band = _band(samples(entry.cell) if samples else entry.cell.regret)
        rows.append(
            {**_names(entry), key: entry.cell[key], **{k: float(v) for k, v in band.items()}}
        )
    return pd.DataFrame(rows)


def _names(entry: Entry) -> dict[str, str]:
    return {"task": entry.task, "contender": entry.contender, "algorithm": entry.cell["algorithm"]}


def _band(samples: Floats) -> dict[str, Floats]:
    mean, se = mean_and_se(samples)
    return {"mean": mean, "se": se, "low": mean - BAND_WIDTH * se, "high": mean + BAND_WIDTH * se}
