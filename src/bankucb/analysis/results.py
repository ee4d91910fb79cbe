"""The records of a run's results, which the pipeline writes and the analysis reads.

The fields' names are a stored format, so they must not change.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.analysis.figure_settings import FigureSettings

# The columns that every run's two CSV files have, and those that a replay adds.
RESULT_COLUMNS = (
    *("environment", "dataset", "dim", "algorithm", "schedule", "index", "experiment", "horizon"),
    *("batches", "seed", "replicates", "replicate", "regret", "regret_mean", "regret_se"),
    *("error_rate_mean", "error_rate_se", "stand_in_for", "key"),
)
REPLAY_COLUMNS = tuple(
    f"{name}_{part}" for name in ("value", "gain", "over_best_arm") for part in ("mean", "se")
)
IN_DOUBT = "in doubt"  # replaces a win or a tie of a cell that is in doubt
BENCHMARK = "benchmark"  # the benchmark experiment's name
RUN = "run"  # the label that names a cell's run, where several runs are loaded together
VARIABLE = "hydra.job.env_set."  # how the label of an environment variable starts


@dataclass(frozen=True)
class Replicate:
    """The regret curve, run time and other measures of one replicate."""

    rounds: Ints  # checkpoints, ending at the horizon
    regret: Floats  # cumulative, at each checkpoint
    seconds: float  # spent in the policy and the loop, compilation apart
    measures: dict[str, float] = field(default_factory=dict)
    trace: dict[str, np.ndarray] = field(default_factory=dict)  # samples for maps, at d = 2


@dataclass(frozen=True)
class CellInfo:
    """The description of a cell, which is one choice from each config group."""

    labels: dict[str, Any]  # the key columns of summary.csv
    key: str  # where the store keeps its replicates
    config: dict[str, Any]  # each group's settings, and more: see docs/reference/outputs.md
    boundaries: list[int]  # the batch ends; empty where there are too many to draw
    uses_index: bool
    regret_is_error: bool
    data_sha256: str | None = None
    stand_in_for: str | None = None


@dataclass(frozen=True, eq=False)
class CellResult:
    """The results of one configuration of a sweep: its description and all its replicates.

    Indexing it by a label, as in `cell["horizon"]`, gives that label's value, or None.
    """

    info: CellInfo
    replicates: list[Replicate]

    def __getitem__(self, label: str) -> Any:
        return self.info.labels.get(label)

    @property
    def option(self) -> str:
        """The algorithm's config option, even if it was run under another name."""
        return str(self.info.config.get("option") or self["algorithm"])

    @property
    def is_oracle(self) -> bool:
        """Whether the policy saw the true means. Earlier releases recorded only the option."""
        return "is_oracle" in self.info.config or self.option == "oracle"

    @property
    def doubts(self) -> list[str]:
        """Short reasons to suspect a mistake in the result. A cell with any is never "better"."""
        return list(self.info.config.get("doubts", ()))

    @property
    def name(self) -> str:
        """The algorithm's label, or else its option."""
        return str(self.info.config.get("label") or self["algorithm"])

    @property
    def rounds(self) -> Ints:
        return self.replicates[0].rounds

    @property
    def curves(self) -> Floats:
        """The cumulative regret, as (replicates, checkpoints)."""
        return np.stack([replicate.regret for replicate in self.replicates])

    @property
    def regret(self) -> Floats:
        """The final regret of each replicate."""
        return np.array([replicate.regret[-1] for replicate in self.replicates])

    def measure(self, name: str) -> Floats:
        """Return a measure's value in each replicate that has it."""
        return np.array([r.measures[name] for r in self.replicates if name in r.measures])


@dataclass(frozen=True)
class Failed:
    """A cell that has no result."""

    labels: dict[str, Any]
    cause: str  # a sentence that names the cell too


@dataclass(frozen=True)
class Search:
    """The settings that `tune` tried for one algorithm: none, if it had nothing to tune."""

    algorithm: str  # named as a contender is
    task: str | None  # None where it covers all of the algorithm's tasks
    budget: int  # the settings that it was allowed
    seeds: list[int]
    replicates: int
    settings: list[dict[str, Any]] = field(default_factory=list)  # of each trial, by key
    scores: list[float | None] = field(default_factory=list)  # None where a trial failed
    has_default: bool = False  # whether the first trial is the algorithm's default
    untried: int = 0  # the combinations of listed values that the budget left out
    by_rank: bool = False  # whether scores are mean ranks, and not geometric means of regret
    chosen: int | None = None  # the best trial
    edges: dict[str, str] = field(default_factory=dict)  # its keys at a range's lower or upper end


@dataclass(frozen=True)
class Run:
    """Everything that a report is made from: the cells, their provenance and display settings."""

    cells: list[CellResult]
    provenance: dict[str, Any]  # command, commit, versions
    warnings: list[str]
    window: int
    baseline: str | None
    provisional: str | None = None  # why a fuller report will replace this one
    failures: list[Failed] = field(default_factory=list)
    departures: dict[str, list[str]] = field(default_factory=dict)  # from our studies, by study
    figure: FigureSettings = field(default_factory=FigureSettings)
    notes: list[str] = field(default_factory=list)  # worth knowing, but no reason for doubt
    tuning: list[Search] = field(default_factory=list)


def data_files(cells: Sequence[CellInfo]) -> list[dict[str, Any]]:
    """Return each table's data set, its path as it was given, and the SHA-256 of its file."""
    found = dict.fromkeys(
        (cell.labels["dataset"], (cell.config.get("dataset") or {}).get("path"), cell.data_sha256)
        for cell in cells
        if cell.data_sha256
    )
    return [dict(zip(("dataset", "path", "sha256"), each, strict=True)) for each in found]


def is_study(experiment: str | None) -> bool:
    """Return whether an experiment is one of the paper's figures or a part of the audit."""
    return bool(re.fullmatch(r"figure[123]|audit_\w+|tuning/\w+", experiment or ""))


def config_value(config: Mapping[str, Any], key: str) -> Any:
    """Return a dotted key's value as a label: None if it is missing, and a list or dict as text."""
    value: Any = config
    while isinstance(value, Mapping) and key not in value and "." in key:  # a name may have dots
        name, _, key = key.partition(".")
        value = value.get(name)
    value = value.get(key) if isinstance(value, Mapping) else None
    return str(value) if isinstance(value, list | dict) else value


def setting_text(value: Any) -> str:
    """Return a setting's value as a person would type it.

    >>> setting_text(0.1 + 0.2), setting_text(2.0), setting_text(True), setting_text(None)
    ('0.3', '2.0', 'true', 'null')
    """
    if isinstance(value, float):
        return repr(float(f"{value:.14g}"))
    return "null" if value is None else str(value).lower() if type(value) is bool else str(value)
