"""A run as Hydra's users know it: each cell is a job, with a number, a folder and a config."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from bankucb.pipeline.config.composition import Composed
from bankucb.pipeline.config.folders import literal, point_hydra_at, unresolved_value
from bankucb.pipeline.config.request import RunRequest, describe_job
from bankucb.pipeline.config.schema import RUN_KEYS
from bankucb.pipeline.config.session import make_current
from bankucb.pipeline.config.sweeping.experiments import LIST_KEYS
from bankucb.pipeline.config.templates import joined

SAVED = ("config", "hydra", "overrides")


@dataclass
class Jobs:
    """The maker of each cell's Hydra job config, with its job number and output folder.

    >>> from bankucb.pipeline.config.request import read_request
    >>> from bankucb.pipeline.config.session import Sources, hydra_session
    >>> with hydra_session():
    ...     request = read_request(["horizon=10,20", "seed=${hydra:job.num}"], True, Sources())
    ...     jobs = Jobs.of(request, Path("mine"))
    ...     job = jobs.config_of(request.composer.compose(request.cells[1]))
    >>> job.horizon, job.seed, Path(job.hydra.runtime.output_dir).parts[-3:]
    (20, 0, ('mine', 'cells', '0'))
    """

    config: DictConfig
    is_sweep: bool
    _numbers: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, request: RunRequest, folder: Path) -> "Jobs":
        """Return the maker of a run's Hydra job configs, with `folder` as the run's output folder.

        From then on, `${hydra:...}` resolves in the config of each cell.
        """
        point_hydra_at(folder, request.config)
        make_current(request.config)
        jobs = cls(request.config, request.is_sweep)
        request.composer.with_hydra = jobs._with_hydra
        return jobs

    def config_of(self, cell: Composed) -> DictConfig:
        """Return a job's resolved config, with Hydra's node."""
        return self._job(literal(cell.config), cell.lines, cell.choices)

    def number_of(self, lines: Sequence[str], choices: dict[str, Any]) -> int:
        """Return a job's number.

        Jobs count from 0, in the order in which they are first asked for.
        """
        return self._numbers.setdefault(repr((lines, choices)), len(self._numbers))

    def _with_hydra(
        self, config: DictConfig, lines: tuple[str, ...], choices: dict[str, Any]
    ) -> DictConfig:
        """Return a cell's unresolved config with a `hydra` section, so `${hydra:...}` resolves."""
        # In a key that holds for the whole run, ${hydra:...} is the run's and not the job's.
        make_current(self.config)
        for key in RUN_KEYS:
            if "${hydra" in str(unresolved_value(config, key)):
                whole = joined(config, self.config.hydra)
                config[key] = literal(whole[key])
        return self._job(config, lines, choices)

    def _job(self, config: Any, lines: tuple[str, ...], choices: dict[str, Any]) -> DictConfig:
        """Join a config with a Hydra node that has the job's overrides, number and folder."""
        job = joined(config, self.config.hydra)
        own = {group: name for group, name in choices.items() if not group.startswith("hydra/")}
        job.hydra.runtime.choices.update(own)
        describe_job(job, lines)
        if self.is_sweep:
            job.hydra.job.num = job.hydra.job.id = self.number_of(lines, choices)
            make_current(job)
            subdir = str(job.hydra.sweep.subdir)
            make_current(self.config)
            folder = os.path.join(self.config.hydra.runtime.output_dir, subdir)
            job.hydra.sweep.subdir = literal(subdir)
            job.hydra.runtime.output_dir = literal(folder)
        return job


def files_of(job: DictConfig) -> list[Path]:
    """Return the files that Hydra, or `save_configs`, may write in a job's folder."""
    folder = Path(job.hydra.runtime.output_dir)
    subdir = job.hydra.output_subdir
    saved = [] if subdir is None else [f"{subdir}/{name}.yaml" for name in SAVED]
    return [folder / name for name in (*saved, f"{job.hydra.job.name}.log")]


def save_configs(job: DictConfig, values: dict[str, Any], is_whole_sweep: bool = False) -> None:
    """Write Hydra's three files to `.hydra/` in a job's folder. `values` is the job's config."""
    folder = Path(job.hydra.runtime.output_dir)
    if job.hydra.output_subdir is None:
        return
    folder /= job.hydra.output_subdir
    folder.mkdir(parents=True, exist_ok=True)
    hydra: Any = OmegaConf.to_container(job.hydra, enum_to_str=True)
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)  # ten times as fast as OmegaConf's
    # Drop the lists that the job came from, or running this file would apply them again.
    values = {key: value for key, value in values.items() if is_whole_sweep or key not in LIST_KEYS}
    if not is_whole_sweep:  # for the same reason
        values |= {"rivals": []} if "rivals" in values else {}
        values |= {"tune": {**values["tune"], "trials": 0}} if values.get("tune") else {}
    texts = {
        "config": OmegaConf.to_yaml(literal(values)),
        "hydra": yaml.dump({"hydra": hydra}, Dumper=dumper, sort_keys=False, allow_unicode=True),
        "overrides": yaml.dump(hydra["overrides"]["task"], Dumper=dumper, allow_unicode=True),
    }
    for name, text in texts.items():
        (folder / f"{name}.yaml").write_text(text, encoding="utf-8")
    if is_whole_sweep:
        whole = Path(job.hydra.runtime.output_dir, "multirun.yaml")
        whole.write_text(texts["hydra"] + texts["config"], encoding="utf-8")
