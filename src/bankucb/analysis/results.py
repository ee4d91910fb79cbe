"""What a run produces: the pipeline writes these records and the analysis reads them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints


@dataclass(frozen=True)
class Replicate:
    rounds: Ints  # checkpoints, ending at the horizon
    regret: Floats  # cumulative, at each checkpoint
    seconds: float  # spent in the policy and the loop, compilation apart
    measures: dict[str, float] = field(default_factory=dict)
    trace: dict[str, np.ndarray] = field(default_factory=dict)  # samples for maps, at d = 2


@dataclass(frozen=True)
class CellInfo:
    """One choice from each config group."""

    labels: dict[str, Any]  # the key columns of summary.csv
    key: str  # where the store keeps its replicates
    config: dict[str, Any]
    boundaries: list[int]  # the batch ends; empty where there are too many to draw
    uses_index: bool
    regret_is_error: bool
    data_sha256: str | None = None
    stand_in_for: str | None = None


@dataclass(frozen=True, eq=False)
class CellResult:
    info: CellInfo
    replicates: list[Replicate]

    def __getitem__(self, label: str) -> Any:
        return self.info.labels.get(label)

    @property
    def rounds(self) -> Ints:
        return self.replicates[0].rounds

    @property
    def curves(self) -> Floats:
        """Cumulative regret: (replicates, checkpoints)."""
        return np.stack([replicate.regret for replicate in self.replicates])

    @property
    def regret(self) -> Floats:
        """Final regret: (replicates,)."""
        return np.array([replicate.regret[-1] for replicate in self.replicates])

    def measure(self, name: str) -> Floats:
        """The values of the replicates that have this measure."""
        return np.array([r.measures[name] for r in self.replicates if name in r.measures])


@dataclass(frozen=True)
class Run:
    cells: list[CellResult]
    provenance: dict[str, Any]  # command, commit, versions
    warnings: list[str]
    window: int
    baseline: str | None
    provisional: str | None = None  # why a fuller report will replace this one
