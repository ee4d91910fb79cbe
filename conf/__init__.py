"""Hydra configuration, shipped as `bankucb.conf`. Hydra imports this before it reads a file."""

from importlib.resources import files

import yaml
from hydra.core.config_store import ConfigStore


def _register_tuning_parts() -> None:
    for name, part in yaml.safe_load((files(__name__) / "tuning.yaml").read_bytes()).items():
        ConfigStore.instance().store(name, part, group="experiment/tuning", package="_global_")


_register_tuning_parts()
