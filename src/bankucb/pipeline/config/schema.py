"""The typed schema of the top-level keys. A group's option is typed by its `_target_`."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self

from bankucb._support.settings import typed_settings, unknown_key
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.results import CellInfo
from bankucb.errors import InputError, SettingError, check_choice, check_integer

GROUPS = ("environment", "dataset", "algorithm", "schedule", "index")
EXPERIMENT_KEYS = ("cells", "include", "stand_ins", "skip_missing", "rivals")
LATER_KEYS = ("figure", "tune")  # a config saved by an earlier release lacks these


@dataclass(frozen=True)
class _Schema:
    @classmethod
    def of(cls, config: dict[str, Any]) -> Self:
        """Build the settings from their keys in a config, checked against their annotations."""
        values = {field.name: config.get(field.name) for field in fields(cls)}
        return cls(**typed_settings(cls, values, prefix=""))


@dataclass(frozen=True)
class CellSettings(_Schema):
    """Keys that may differ between the cells of a sweep."""

    horizon: int | None
    replicates: int
    seed: int

    def __post_init__(self) -> None:
        if self.horizon is not None:
            check_integer("horizon", self.horizon, 1)
        check_integer("replicates", self.replicates, 1)
        check_integer("seed", self.seed, 0)


@dataclass(frozen=True)
class TuneSettings:
    """The keys under `tune`. conf/config.yaml says what each one does."""

    trials: int = 0
    per: str = "suite"
    replicates: int | None = None

    def __post_init__(self) -> None:
        check_integer("tune.trials", self.trials, 0)
        check_choice("tune.per", self.per, ("suite", "task"))
        if self.replicates is not None:
            check_integer("tune.replicates", self.replicates, 1)


@dataclass(frozen=True)
class RunSettings(_Schema):
    """Keys that hold for a whole run, and change no stored result."""

    n_jobs: int
    output_dir: str | None
    store_dir: str
    baseline: str | None
    window: int
    download: bool
    strict: bool
    backend: dict[str, Any]
    figure: dict[str, Any] | None = None
    tune: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.n_jobs != -1 and self.n_jobs < 1:
            raise SettingError(
                f"n_jobs must be at least 1, or -1 for all cores, not {self.n_jobs}."
            )
        check_integer("window", self.window, 1)
        object.__setattr__(self, "figure", asdict(figure_settings(self.figure or {})))
        object.__setattr__(self, "tune", asdict(self.tuning))

    @property
    def tuning(self) -> TuneSettings:
        """The keys under `tune`, checked."""
        return TuneSettings(**typed_settings(TuneSettings, self.tune or {}, "tune."))

    @property
    def store(self) -> Path:
        """`store_dir` as an absolute path."""
        return Path(self.store_dir).expanduser().absolute()


RUN_KEYS = tuple(field.name for field in fields(RunSettings))
PLAIN_KEYS = (*(field.name for field in fields(CellSettings)), *RUN_KEYS)


def figure_settings(keys: Mapping[str, Any]) -> FigureSettings:
    """Check and return the keys under `figure`, including whether the style can be read."""
    settings = FigureSettings(**typed_settings(FigureSettings, keys, "figure."))
    settings.style_params()
    return settings


def run_settings(configs: list[dict[str, Any]], variables: Collection[str] = ()) -> RunSettings:
    """Return the settings that all cells share, and refuse unknown or differing keys.

    `variables` are keys that some `${...}` refers to, which may be the user's own.
    """
    known = [*GROUPS, *EXPERIMENT_KEYS, *PLAIN_KEYS]
    for config in configs:
        for key in config.keys() - {*known, *variables}:
            raise unknown_key(key, known)
        for field in fields(RunSettings):
            if config.get(field.name) != configs[0].get(field.name):
                raise InputError(f"{field.name} holds for the whole run. Give it one value.")
    return RunSettings.of(configs[0])


def check_baseline(baseline: str | None, cells: list[CellInfo]) -> None:
    """Refuse a `baseline` that names no algorithm, schedule or index of the run."""
    options = {cell.labels[group] for cell in cells for group in ("algorithm", "schedule", "index")}
    if baseline is not None and baseline not in options:
        raise InputError(
            f"baseline={baseline} is not in this run. Choose from: {', '.join(sorted(options))}."
        )
