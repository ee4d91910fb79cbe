"""The numbers of the tuning study, whose cells are in conf/tuning.yaml.

A cell's own settings say which sweep it belongs to, so any part of the study can run alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bankucb.analysis.audit.verdicts import Check, alike, is_judged
from bankucb.analysis.naming import arrange, by_task
from bankucb.analysis.results import CellResult, setting_text
from bankucb.environments.base import UNIT_REWARD_SIGMA

USUAL_NOISE = 0.1


@dataclass(frozen=True)
class Setting:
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
    """The noise level that `algorithm.sigma=null` stands for, where the cell's config tells it."""
    environment = cell.info.config["environment"]
    zero_or_one = (
        cell.info.regret_is_error
        or environment.get("noise") == "bernoulli"
        or cell["environment"] == "triangles"
    )
    return UNIT_REWARD_SIGMA if zero_or_one else environment.get("sigma")


def sweep_of(setting: Setting, cells: Sequence[CellResult]) -> list[CellResult]:
    """The cells that differ from another in this setting alone, one for each of its values."""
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
    """Regret at each other value is like that at the default, if the sweep holds the default."""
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
    """The noisier cells, in which no setting is moved."""
    return [
        cell
        for cell in cells
        if (cell.info.config["environment"].get("sigma") or 0) > USUAL_NOISE
        and all(cell[setting.key] in (None, setting.default) for setting in SETTINGS)
    ]
